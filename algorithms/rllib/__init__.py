"""What GRPO, PPO and A2C share on RLlib: module, env runner, learner loop and training step."""
