# GRPO, PPO and A2C in both action modes, each with its default settings.
scenario: paper
seeds: [0, 1, 2]
grid:
  algo: [grpo, ppo, a2c]
  action: [ports, joint]
