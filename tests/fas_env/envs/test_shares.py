"""The action `shares` of `IndoorFAS-v0`."""

import gymnasium as gym
import numpy as np
import pytest

from fas_env import load_scenario, score
from fas_env.link.beamforming import total_power, user_rates
from fas_env.link.duality import share_beams

CASES = {
    "paper": {},
    "full track": {"antennas.count": 26},
    "uneven end": {"antennas.count": 5, "antennas.track": [[3.5, 0.5], [3.6234, 0.53]]},
    "tiny spacing": {"antennas.count": 4, "antennas.min_spacing_m": 1e-6},
    "one fits": {"antennas.count": 1, "antennas.min_spacing_m": 2, "receivers": [[1, 1]]},
}


@pytest.mark.parametrize("case", [*CASES, "region-room"])
def test_every_action_is_feasible_and_scored_on_the_true_channel(case):
    if case in CASES:
        scenario = load_scenario("paper", CASES[case])
    else:
        scenario = load_scenario(case, {"receivers": [[1, 3], [4, 4]]})
    env = gym.make_vec("IndoorFAS-v0", 40, scenario=scenario, action="shares")
    actions = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    actions[0], actions[1] = -1, 1
    for _ in range(2):  # The second time, the channels are remembered.
        env.reset(seed=0)
        _, rewards, ended, _, info = env.step(actions)
        assert ended.all()
        # `score` refuses a design that breaks a constraint.
        traced = [score(scenario, *design).sum_rate for design in zip(info["positions"], info["beams"], strict=True)]
        assert rewards == pytest.approx(traced, abs=1e-6)


def test_the_env_leaves_the_shares_to_the_policy():
    env = gym.make_vec("IndoorFAS-v0", 3, action="shares")
    env.reset(seed=0)
    rates = env.step([[-0.5, 0.5, 0, 0, *weights] for weights in ([0, 0], [1, 0], [0, -1])])[-1]["rates"]
    assert rates[1, 0] > rates[0, 0] + 0.4 and rates[1, 1] < rates[0, 1] - 0.4
    assert rates[2, 1] < 1e-3


@pytest.mark.parametrize(("users", "antennas"), [(1, 3), (3, 3), (4, 6), (4, 2)])
@pytest.mark.parametrize("noise_w", [10, 1e-2, 1e-6])
def test_the_downlink_has_the_rates_of_an_uplink_with_mmse_receivers(users, antennas, noise_w):
    rng = np.random.default_rng(users)
    channels = rng.normal(size=(users, antennas)) + 1j * rng.normal(size=(users, antennas))
    shares = rng.dirichlet(np.ones(users))
    uplink = []
    for user, channel in enumerate(channels):
        others = np.delete(np.sqrt(2 * shares)[:, None] * channels, user, axis=0)
        covariance = noise_w * np.eye(antennas) + others.T @ others.conj()
        uplink.append(np.log2(1 + 2 * shares[user] * (channel.conj() @ np.linalg.solve(covariance, channel)).real))
    beams = share_beams(channels, shares, 2, noise_w)
    assert total_power(beams) == pytest.approx(2)
    assert user_rates(channels, beams, noise_w) == pytest.approx(uplink, abs=1e-6)
