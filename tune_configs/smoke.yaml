# A small sweep, to see in about a minute that a machine or a cluster works.
scenario: paper
algo: grpo
seeds: [0, 1]
set: {iterations: 500, init_steps: 10000}
grid:
  group_size: [50, 200, 1000]
