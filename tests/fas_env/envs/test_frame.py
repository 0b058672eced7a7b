"""Pilots in a frame: they meet the data's noise and take its time. Also the phases of each round."""

import numpy as np
import pytest

from fas_env import InputError, load_scenario
from fas_env.envs.options import EnvOptions
from fas_env.envs.probing.frame import data_shares
from fas_env.envs.probing.task import ProbingTask
from fas_env.pilots import Frame

LINE = np.c_[np.arange(11) / 10, np.zeros(11)]
ONE_LINK = {"channel": {"model": "jakes", "snr_db": 10}, "frequency_ghz": 5, "receivers": 1}
ONE_LINK |= {"antennas": {"count": 1, "track": [[0, 0], [0.2, 0]]}}


def task_of(overrides=None, source="net-rate", **options):
    return ProbingTask(load_scenario(source, overrides), EnvOptions(ports=16, **options))


@pytest.mark.parametrize(
    ("speed", "probed", "ports", "seconds"),
    [
        (1, None, [0, 10], 0.1),
        (None, [0, 1, 5, 9], [2, 3], 0.3),
        (1, [0, 1], [0, 1], 0.2),
        (2, [1, 0, 9, 5], [2, 3], 0.3 + (0.8 + 0.6 + 0.2) / 2),  # To the second round, to the data, and back.
        (1, [0, 5, 7], [0, 7], 0.3 + 0.2 + 0 + 0.2),  # The nearer antenna makes a last, single probe.
        (0.01, [0, 1, 9, 10], [0, 1], 10),
    ],
)
def test_the_time_lost_is_that_of_the_pilots_and_the_longest_ways(speed, probed, ports, seconds):
    frame = Frame(coherence_s=10, pilot_s=0.1, speed_m_s=speed)
    shares = data_shares(frame, LINE, np.array([ports]), probed and np.array([probed]))
    assert shares == pytest.approx([1 - seconds / 10])


def test_probes_and_the_last_pilot_meet_the_noise_of_the_data():
    task = task_of()
    draws, scenario = task.draw(range(300)), task.scenario
    level = scenario.noise_w / scenario.power_w
    weakest = np.mean(abs(draws.channels) ** 2, axis=-1).ravel().argsort()[:300]
    assert np.mean(abs(draws.noise) ** 2) == pytest.approx(level, rel=0.05)
    assert np.mean(abs(draws.noise.reshape(600, -1)[weakest]) ** 2) == pytest.approx(level, rel=0.07)
    pilots = draws.piloted * np.sqrt(2 * level * len(scenario.receivers))
    assert np.mean(abs(pilots - draws.channels) ** 2) == pytest.approx(level, rel=0.05)
    assert -10 * np.log10(task.noise) == pytest.approx(20, abs=1)


def test_one_link_has_shannons_rate_for_the_time_that_is_left():
    task = task_of({"pilots": {"probes": 3, "frame": {"coherence_s": 1, "pilot_s": 0.1}}}, ONE_LINK)
    task.reset(range(20))
    for port in (0, 5, 9, 5):
        step = task.step(np.full(20, port))
    snr = abs(task.draws.channels[:, 0, 5]) ** 2 * task.scenario.power_w / task.scenario.noise_w
    assert step.rewards == pytest.approx(0.6 * np.log2(1 + snr))
    assert step.outcome.info()["sum_rate"] == pytest.approx(step.rewards)


def test_noisy_beams_lose_to_exact_ones():
    ports = np.tile([2, 12], (200, 1))
    noisy = task_of({"pilots.frame.pilot_s": 1e-9}).draw(range(200)).outcome(ports).rewards
    exact = task_of({"pilots": {"probes": 8}}).draw(range(200)).outcome(ports).rewards
    # With an error as strong as the noise, each of two receivers loses at most a bit on average.
    assert 0.2 < (exact - noisy).mean() < 2 and (noisy < exact + 0.01).all()


def test_a_phase_and_a_gain_hold_for_one_round():
    keys = {"pilots.phase": "Per-Round", "pilots.gain_error_db": 2, "pilots.probes": 7}
    drifts = task_of(keys).draw(range(200)).drifts
    assert (drifts[..., 0:6:2] == drifts[..., 1:6:2]).all()
    turns = drifts[..., 2::2] / drifts[..., :-2:2]
    assert abs(np.mean(turns / abs(turns))) < 0.08
    assert np.std(20 * np.log10(abs(drifts[..., ::2]))) == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize(
    ("source", "keys", "words"),
    [
        ("net-rate", {"pilots.snr_db": 20}, "leave out snr_db"),
        ("net-rate", {"pilots.frame.pilot_s": 0.5}, "no time is left"),
        ("net-rate", {"pilots.gain_error_db": 1}, "per-round"),
        ("walking", {"pilots.frame": {"coherence_s": 1, "pilot_s": 0.1}}, "only to `probes`"),
        ("walking", {"pilots.phase": "constant"}, "new in every slot"),
    ],
)
def test_keys_that_disagree_are_refused(source, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(source, keys)


def test_a_second_noise_for_the_beams_is_refused():
    with pytest.raises(InputError, match="channel_error_db"):
        task_of(channel_error_db=-20).draw([0])
