import gymnasium as gym
import numpy as np
import pytest
import torch

from algorithms.policies.distribution import ActionLayout
from algorithms.policies.networks import Architecture, load_weights, weights_of


@pytest.mark.parametrize("layout", [ActionLayout(1, 40, 0), ActionLayout(4, 10, 0)])
@pytest.mark.parametrize("network", ["scorer", "mlp", "algorithms.policies.networks.scorer:SCORER"])
def test_the_likeliest_action_is_the_mode_of_the_weights_last_loaded(network, layout):
    torch.manual_seed(0)
    architecture = Architecture(network, (40, 11), layout, (16, 8, 16))
    actor, other = architecture.actor(), architecture.actor()
    observations = np.random.default_rng(0).uniform(-1, 1, (200, 40, 11)).astype(np.float32)
    observations[..., 0] = observations[..., 0] > -0.5
    before = actor.likeliest(observations)
    load_weights(actor, weights_of(other))
    mode = layout.from_logits(other(torch.from_numpy(observations))).mode(200)
    assert actor.likeliest(observations).tolist() == mode.tolist() != before.tolist()
    assert architecture.critic()(torch.from_numpy(observations)).shape == (200,)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ("cnn", "unknown network .* --import FILE"),
        ("no.such:Net", "cannot import"),
        ("math:pi", "must be a Network"),
        ("scorer", "rows"),
    ],
)
def test_a_network_that_does_not_exist_or_fit_is_refused(network, message):
    with pytest.raises(ValueError, match=message):
        Architecture(network, (4,), ActionLayout(1, 2, 0)).actor()


def test_multidiscrete_actions_reach_every_member_of_their_space():
    space = gym.spaces.MultiDiscrete([3, 3], start=[-1, 5])
    layout = ActionLayout.of(space)
    actions = layout.to_env(layout.from_logits(torch.zeros(1, 6)).sample(200, np.random.default_rng(0)).numpy(), space)
    assert all(action in space for action in actions)
    assert len(np.unique(actions, axis=0)) == 9
    with pytest.raises(ValueError, match="equal sizes"):
        ActionLayout.of(gym.spaces.MultiDiscrete([3, 4]))
