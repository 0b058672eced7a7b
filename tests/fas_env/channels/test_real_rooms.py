import numpy as np
import pytest
from scipy.special import j0

from fas_env import Tracer, load_scenario

POINTS = np.stack([np.linspace(3.5, 4.25, 76), np.full(76, 0.5)], axis=1)


def worlds(count, preset="paper", **uncertainty):
    source = load_scenario(preset, {"uncertainty": uncertainty}).source
    return [source.draw(np.random.default_rng(seed)) for seed in range(count)]


def planned():
    scenario = load_scenario("paper")
    return Tracer(scenario).matrix(POINTS, scenario.receiver_points)


def test_no_uncertainty_is_the_plan_and_a_seed_is_one_room():
    assert worlds(1)[0].channels(POINTS) == pytest.approx(planned())
    first, second = (worlds(2, walls_m=0.03, clutter_db=-10) for _ in range(2))
    assert np.array_equal(first[0].channels(POINTS), second[0].channels(POINTS))
    assert first[0].channels(POINTS[5:9]) == pytest.approx(first[0].channels(POINTS)[:, 5:9])
    assert not np.allclose(first[0].channels(POINTS), first[1].channels(POINTS))


def test_clutter_has_the_stated_power_and_comes_from_all_directions():
    clutter = np.array([world.channels(POINTS) for world in worlds(300, clutter_db=-15)]) - planned()
    power = np.mean(abs(clutter) ** 2, axis=(0, 2))
    assert power / np.mean(abs(planned()) ** 2, axis=1) == pytest.approx([10**-1.5] * 2, rel=0.1)
    for lag in (1, 2, 4):
        correlation = np.mean(clutter[:, 0, lag:] * clutter[:, 0, :-lag].conj()) / power[0]
        assert correlation == pytest.approx(j0(2 * np.pi * lag / 6), abs=0.06)


def test_fixed_receivers_are_off_by_the_stated_deviation():
    offsets = np.array([world.receivers for world in worlds(300, receivers_m=0.1)]) - [[1.25, 1.25], [4.25, 3]]
    assert offsets.std() == pytest.approx(0.1, rel=0.1)


def test_a_wall_never_shuts_a_receiver_out():
    changes = {"receivers": [[0.01, 2], [2, 4.99]], "uncertainty.walls_m": 0.05}
    source = load_scenario("paper", changes).source
    assert all(source.draw(np.random.default_rng(seed)).channels(POINTS).any(axis=1).all() for seed in range(40))


def test_solve_says_what_is_left_of_its_design(fas):
    record = fas("solve", "--json").json
    real = record["uncertainty"]
    assert real["walls_m"] == 0.01
    assert real["printed_beams"] < 20 < real["fixed_array"] < real["pilot_beams"] < record["sum_rate"]
    exact = fas("solve", "--set", "uncertainty.walls_m=0", "--json").json["uncertainty"]
    assert exact["printed_beams"] == pytest.approx(record["sum_rate"]) == exact["pilot_beams"]
    printed = " ".join(fas("solve").stdout.split())
    assert f"walls 1 cm off): {real['printed_beams']:.1f} bps/Hz" in printed
    assert f"{real['pilot_beams']:.1f} with perfect CSI, {real['pilot_beams_30db']:.1f} with a 30 dB pilot" in printed


def test_a_noisy_pilot_limits_the_rate_as_zero_forcing_predicts(fas):
    real = fas("solve", "--json").json["uncertainty"]
    # Each of two receivers gets an SINR of about twice the pilot's SNR, and a mean logarithm adds 0.83 bits to it.
    for snr_db in (30, 20):
        assert real[f"pilot_beams_{snr_db}db"] == pytest.approx(2 * (np.log2(2 * 10 ** (snr_db / 10)) + 0.83), abs=1)
        assert real[f"fixed_array_{snr_db}db"] < real[f"pilot_beams_{snr_db}db"]
