"""RLlib's stock SAC beside our baselines.

python examples/rllib_sac.py [SEED]
"""

import copy
import sys

import gymnasium as gym
import torch
from ray import tune
from ray.rllib.algorithms.sac import SACConfig

import fas_lab
from fas_env.wrappers import PositionActions


def make_env(_config=None):
    return PositionActions(gym.make("MobileFAS-v0", scenario="jakes"))


def agent_of(module):
    def agent(observation):
        output = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
        distribution = module.get_inference_action_dist_cls().from_logits(output["action_dist_inputs"])
        return distribution.to_deterministic().sample()[0].detach().numpy()

    return agent


def main(seed=0, steps=10_000, draws=500):
    config = SACConfig().environment("positions").env_runners(rollout_fragment_length=8).debugging(seed=seed)
    config.training(actor_lr=3e-3, critic_lr=3e-3, alpha_lr=3e-3, train_batch_size_per_learner=128)
    config.training(num_steps_sampled_before_learning_starts=100).rl_module(model_config={"fcnet_hiddens": [64, 64]})
    config.reporting(min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=200)
    with fas_lab.ray_session():
        tune.register_env("positions", make_env)
        algorithm = config.build_algo()
        untrained, sampled = copy.deepcopy(algorithm.get_module()), 0
        while sampled < steps:
            sampled = algorithm.train()["env_runners"]["num_env_steps_sampled_lifetime"]
        agents = {"SAC": agent_of(algorithm.get_module()), "untrained SAC": agent_of(untrained)}
        algorithm.stop()
    return fas_lab.compare(agents, make_env(), draws)


if __name__ == "__main__":
    print(main(*map(int, sys.argv[1:])))
