# Passes over the antennas, for the neural policy. Every trial takes 32,720 steps, half the default.
scenario: field-response
seeds: [0, 1, 2]
set: {objective: secrecy, starts: 1, init_steps: 2000}
cases:
  - {trajectory_length: 1, iterations: 120}
  - {trajectory_length: 2, iterations: 60}
  - {trajectory_length: 4, iterations: 30}
