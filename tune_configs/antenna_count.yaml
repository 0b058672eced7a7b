# Sum-rate over the number of antennas, with default settings.
scenario: paper
algo: grpo
seeds: [0, 1, 2]
grid:
  antennas.count: [2, 3, 4]
