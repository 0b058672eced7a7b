# The paper's trajectory lengths at group size 5. Add --set action=joint for its action space too.
scenario: paper
algo: grpo
seeds: [0, 1, 2]
set:  # The paper's values, with its plain advantage. It gives no iteration count.
  iterations: 1000
  group_size: 5
  init_steps: 25000
  updates: 20
  sharpness: 0
  entropy_coeff: 0
  learning_rate: 9.46e-4
  final_lr_ratio: 1
  kl_coeff: 1.0e-4
  clip: 0.1
  hidden: [256, 256]
grid:
  trajectory_length: [2, 5, 10]
  power_w: [0.5, 1]
