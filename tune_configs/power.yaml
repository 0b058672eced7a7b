# Sum-rate over the power budget, with default settings.
scenario: paper
algo: grpo
seeds: [0, 1, 2]
grid:
  power_w: [0.1, 0.25, 0.5, 1, 2]
