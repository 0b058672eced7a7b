# GRPO, PPO and A2C with the actions `ports` and `joint`, each with its default settings.
scenario: paper
seeds: [0, 1, 2]
grid:
  algo: [grpo, ppo, a2c]
  action: [ports, joint]
