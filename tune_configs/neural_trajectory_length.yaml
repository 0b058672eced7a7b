# Passes over the antennas, for the neural policy. Every trial takes 65,440 steps.
scenario: field-response
seeds: [0, 1, 2]
set: {objective: secrecy, starts: 1}
cases:
  - {trajectory_length: 1, iterations: 240}
  - {trajectory_length: 2, iterations: 120}
  - {trajectory_length: 4, iterations: 60}
