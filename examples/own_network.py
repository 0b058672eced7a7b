"""A network of your own: each port is scored from its features, beside a summary of all the ports.

fas train mobile --import examples/own_network.py --set network=deep-set
"""

import torch
from torch import nn

from algorithms import register_network


@register_network("deep-set")
class DeepSet(nn.Module):
    """With drawn receivers, an observation has a row of features for each port, and the action picks a row."""

    def __init__(self, shape, outputs, hidden):
        super().__init__()
        _, features = shape
        self.embed = nn.Sequential(nn.Linear(features, hidden[0]), nn.ReLU())
        self.score = nn.Sequential(nn.Linear(2 * hidden[0], hidden[-1]), nn.ReLU(), nn.Linear(hidden[-1], 1))

    def forward(self, observations):
        ports = self.embed(observations)
        summary = ports.mean(dim=1, keepdim=True).expand_as(ports)
        logits = self.score(torch.cat([ports, summary], dim=2)).squeeze(2)
        # The first feature is 0 at a port that is too near another antenna.
        return logits.masked_fill(observations[..., 0] == 0, -torch.inf)
