# Moving receivers with 2, 4 and 8 antennas.
scenario: mobile
seeds: [0, 1, 2]
cases:
  - {antennas.count: 2, receivers: [&anywhere {region: [[0, 1], [0, 5], [5, 5], [5, 1]]}, *anywhere]}
  - {antennas.count: 4, receivers: [*anywhere, *anywhere, *anywhere]}
  - {antennas.count: 8, receivers: [*anywhere, *anywhere, *anywhere, *anywhere, *anywhere, *anywhere]}
grid:
  algo: [grpo, ppo, a2c]
