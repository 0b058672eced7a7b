"""With more receivers than antennas, the sum-rate's kernels must also choose whom to serve."""

import numpy as np
import pytest

from algorithms.classical.alternating import alternate, climbed_by_values
from algorithms.classical.problem import PortValues, Problem
from fas_env import load_scenario


@pytest.mark.parametrize("snr_db", [-5, 30])
@pytest.mark.parametrize("antennas", [1, 2])
def test_alternating_is_as_good_as_asking_for_every_value(antennas, snr_db):
    changes = {"antennas.count": antennas, "antennas.region.side_wavelengths": 1.5, "channel.snr_db": snr_db}
    scenario, pairs = load_scenario("field-response", changes), []
    for rng in map(np.random.default_rng, range(20)):
        values_of = PortValues(Problem(scenario, scenario.source.draw(rng)), scenario.aperture.ports())
        start = values_of.ports.random_placement(rng, antennas)[None]
        pairs.append([values_of(alternate(values_of, start)[None])[0], climbed_by_values(values_of, start)[1][0]])
    fast, plain = np.mean(pairs, axis=0)
    assert fast >= 0.99 * plain
