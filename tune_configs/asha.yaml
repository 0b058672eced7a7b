# Random settings, of which ASHA stops the weaker ones early.
scenario: paper
algo: grpo
samples: 20
sample:
  learning_rate: {loguniform: [1.0e-4, 1.0e-2]}
  entropy_coeff: {uniform: [0, 0.5]}
  group_size: {choice: [500, 2000, 6000]}
asha: {grace: 0.25, reduction_factor: 2}
