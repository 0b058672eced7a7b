# Group sizes for the neural policy. Every iteration has 64 episodes, so a larger group means fewer draws.
scenario: field-response
seeds: [0, 1, 2]
set: {objective: secrecy, starts: 1, iterations: 60, init_steps: 2000}
cases:
  - {group_size: 2, groups: 32}
  - {group_size: 8, groups: 8}
  - {group_size: 64, groups: 1}
