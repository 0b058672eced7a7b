import numpy as np
import pytest

from fas_env import load_scenario


@pytest.fixture
def arrays():
    """A ray file's arrays: 40 rows of up to 5 rays, some hundred metres long. No ray reaches rows 3 and 4."""
    rng, shape = np.random.default_rng(0), (40, 5)
    gain = 1e-5 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    gain[:, 1:] *= rng.random((40, 4)) > 0.3
    gain[3:5] = 0
    return {
        "gain": gain,
        "azimuth_deg": rng.uniform(-180, 180, shape),
        "zenith_deg": rng.uniform(20, 160, shape),
        "delay_s": rng.uniform(5e-7, 1e-6, shape),
        "origin": np.array([10.0, -20.0, 6.0]),
        "frequency_ghz": 3.5,
        "users": rng.uniform(-50, 50, (40, 3)),
    }


@pytest.fixture
def scenario_of():
    def load(rays, channel=(), **keys):
        antennas = {"count": 2, "track": [[9.8, -20], [10.2, -20]]}
        return load_scenario({"channel": {"rays": rays, **dict(channel)}, "antennas": antennas, "receivers": 2} | keys)

    return load
