# The length of the neural policy's PPO start. Every trial takes about 32,700 steps, with those of the start.
scenario: field-response
seeds: [0, 1, 2]
set: {objective: secrecy, starts: 1}
cases:
  - {init_steps: 0, iterations: 64}
  - {init_steps: 2000, iterations: 60}
  - {init_steps: 16000, iterations: 33}
