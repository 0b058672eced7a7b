import numpy as np
import pytest

from algorithms.rllib.rollout import generalized_advantages, standardize


def test_advantages_are_relative_to_their_own_group():
    groups = np.array([[1.0, 2.0, 3.0], [100.0, 100.0, 130.0]])
    assert standardize(groups).ravel() == pytest.approx([-1.224745, 0, 1.224745, -0.707107, -0.707107, 1.414214])


@pytest.mark.parametrize("sharpness", [0, 4])
@pytest.mark.parametrize("value", [0.0, 0.1, 45.963, -100.0])
def test_a_group_with_no_spread_gives_zeros(value, sharpness):
    assert not standardize(np.full((2, 50), value), sharpness).any()


def test_sharpness_keeps_the_order_and_favours_the_best():
    rewards = np.random.default_rng(0).normal(45, 2, 200)
    plain, sharp = standardize(rewards), standardize(rewards, 2)
    assert np.array_equal(np.argsort(sharp), np.argsort(rewards))
    assert sharp.max() > 2 * plain.max()
    assert standardize(3 * rewards - 7, 2) == pytest.approx(sharp)


def test_gae_is_the_discounted_sum_of_errors():
    rng = np.random.default_rng(0)
    rewards, values, lengths = rng.normal(size=(3, 5)), rng.normal(size=(3, 5)), [5, 1, 3]
    advantages = generalized_advantages(rewards, values, np.arange(5) < np.array(lengths)[:, None], 0.9, 0.8)
    for row, length in enumerate(lengths):
        following = [*values[row, 1:length], 0]
        errors = [rewards[row, t] + 0.9 * following[t] - values[row, t] for t in range(length)]
        expected = [sum(0.72**k * error for k, error in enumerate(errors[t:])) for t in range(5)]
        assert advantages[row] == pytest.approx(expected)
