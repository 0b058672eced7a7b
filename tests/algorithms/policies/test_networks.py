import numpy as np
import torch

from algorithms.policies.distribution import ActionLayout
from algorithms.policies.networks import Architecture


def test_the_quick_decision_is_the_networks_best_allowed_port():
    torch.manual_seed(0)
    scorer = Architecture((40, 11), ActionLayout(1, 40, 0), (16, 8, 16)).actor()
    observations = np.random.default_rng(0).uniform(-1, 1, (200, 40, 11)).astype(np.float32)
    observations[..., 0] = observations[..., 0] > 0
    assert scorer.best_ports(observations).tolist() == scorer(torch.from_numpy(observations)).argmax(dim=1).tolist()
