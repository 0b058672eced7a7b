# GRPO, PPO and A2C with each action, each with its default settings.
scenario: paper
seeds: [0, 1, 2]
grid:
  algo: [grpo, ppo, a2c]
  action: [shares, ports, joint]
