import numpy as np
import pytest

from fas_env import InputError, load_scenario
from fas_env.channels.plane_waves import PlaneWaves, complex_normal

POINTS = np.random.default_rng(0).uniform(0, 0.2, (7, 2))


def model(**overrides):
    return load_scenario("field-response").updated(overrides)


def banded(subcarriers, **overrides):
    return model(bandwidth_mhz=20, subcarriers=subcarriers, **{"channel.delay_spread_ns": 50, **overrides})


@pytest.mark.parametrize("rows", [1, 3])
def test_waves_on_a_band_are_the_sum_at_each_frequency(rows):
    rng = np.random.default_rng(1)
    amplitudes, vectors = complex_normal(rng, (3, 5)), rng.normal(0, 50, (rows, 5, 2))
    delays, offsets = rng.uniform(0, 1e-7, (3, 5)), np.array([-3e7, 0, 1e6, 4e7])
    gains = PlaneWaves(amplitudes, vectors, delays).on_band(offsets).gains(POINTS)
    for f, k, p in np.ndindex(4, 3, len(POINTS)):
        phases = vectors[k % rows] @ POINTS[p] - 2 * np.pi * offsets[f] * delays[k]
        assert gains[f, k, p] == pytest.approx(amplitudes[k] @ np.exp(1j * phases))


@pytest.mark.parametrize("factor", [None, 2])
def test_draws_at_the_carrier_are_those_of_one_frequency(factor):
    keys = {"channel.rician_factor": factor}
    narrow, wide = model(**keys).source, banded(5, **keys).source
    first, second = np.random.default_rng(2), np.random.default_rng(2)
    for _ in range(3):
        band = wide.draw(first).gains(POINTS)
        np.testing.assert_allclose(band[2], narrow.draw(second).gains(POINTS), rtol=1e-12)
        assert not np.allclose(band[0] / band[2], 1, atol=0.1)


@pytest.mark.parametrize("factor", [0, 1])
def test_subcarriers_correlate_as_an_exponential_profile_does(factor):
    scenario, rng = banded(8, **{"channel.rician_factor": factor}), np.random.default_rng(3)
    source, offsets = scenario.source, scenario.subcarrier_offsets_hz
    h = np.hstack([source.draw(rng).gains(POINTS).reshape(8, -1) for _ in range(500)])
    scattered = 1 / (1 + 2j * np.pi * (offsets - offsets[0]) * 50e-9)
    np.testing.assert_allclose(h @ h[0].conj() / np.vdot(h[0], h[0]), (scattered + factor) / (1 + factor), atol=0.03)


def test_a_band_without_delays_is_refused():
    with pytest.raises(InputError, match="add a line such as delay_spread_ns: 50"):
        model(bandwidth_mhz=20)
    with pytest.raises(InputError, match="jakes has no delays"):
        model(bandwidth_mhz=20, channel={"model": "jakes"})


def test_a_delay_spread_without_a_band_is_warned_of():
    assert "add bandwidth_mhz" in model(**{"channel.delay_spread_ns": 50}).source.warnings()[0]
    assert banded(4).source.warnings() == []
    assert "delay_spread_ns" not in model().to_dict()["channel"]
