# The length of the neural policy's PPO start. Every trial takes about 65,500 steps, with those of the start.
scenario: field-response
seeds: [0, 1, 2]
set: {objective: secrecy, starts: 1}
cases:
  - {init_steps: 0, iterations: 128}
  - {init_steps: 4000, iterations: 120}
  - {init_steps: 32000, iterations: 65}
