"""Stable-Baselines3's SAC beside our baselines. It needs `pip install stable-baselines3`.

python examples/sb3_sac.py [SEED]
"""

import sys

import gymnasium as gym
from stable_baselines3 import SAC

import fas_lab
from fas_env.wrappers import PositionActions


def agent_of(model):
    return lambda observation: model.predict(observation, deterministic=True)[0]


def main(seed=0, steps=20_000, draws=500):
    env = PositionActions(gym.make("MobileFAS-v0", scenario="jakes"))
    settings = {"learning_rate": 3e-3, "batch_size": 128, "train_freq": 8, "policy_kwargs": {"net_arch": [64, 64]}}
    untrained, model = (SAC("MlpPolicy", env, buffer_size=steps, seed=seed, **settings) for _ in range(2))
    model.learn(steps)
    return fas_lab.compare({"SAC": agent_of(model), "untrained SAC": agent_of(untrained)}, env, draws)


if __name__ == "__main__":
    print(main(*map(int, sys.argv[1:])))
