import itertools
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from fas_env import InputError, load_scenario
from fas_env.channels.estimators.estimator import Estimate, Estimator
from fas_env.channels.plane_waves import complex_normal
from fas_env.envs.probing.antenna_placer import AntennaPlacer
from fas_env.envs.probing.drift_tuning import tuner_for
from fas_env.envs.probing.features import Feature
from fas_env.envs.probing.kernels import condition_on, errors_removed
from fas_env.envs.probing.knowledge import PriorKnowledge
from fas_env.envs.probing.rules import Acting
from fas_env.envs.probing.task import ProbingTask
from fas_env.envs.single_env import task_of_env

TRACK = [[3.5, 0.5], [3.8, 0.5]]
THREE = {"antennas.count": 3, "pilots.probes": 7}
PER_ROUND = {"pilots.phase": "per-round"}
ONE = {"antennas.count": 1, "receivers": [[2, 3]], "pilots.probes": 3}
SQUARE = {"antennas.region": [[3.5, 0.5], [3.59, 0.5], [3.59, 0.59], [3.5, 0.59]]}


@pytest.fixture(autouse=True)
def small_priors(monkeypatch):
    monkeypatch.setattr("fas_env.channels.estimators.components._MOST_COMPONENTS", 40)
    monkeypatch.setattr("fas_env.envs.probing.knowledge._EXAMPLES", 200)


def small(overrides=None):
    return load_scenario("probing", {"antennas.track": TRACK}).updated(overrides or {})


def task_of(overrides=None, **options):
    return task_of_env("probing", small(overrides), {"ports": 31} | options)


def curious(observations):
    """An actor whose choices hang on every feature."""
    scores = observations @ np.random.default_rng(0).normal(size=len(Feature))
    return np.where(observations[..., Feature.ALLOWED] > 0, scores, -np.inf).argmax(axis=1)


def table_of(path, task, rows=40, order=slice(None)):
    h = task.draw(range(rows // 2)).channels.reshape(rows, -1)
    np.savez(path, h=h[:, order], ports=np.c_[task.grid.points, np.full(h.shape[1], 2.3)][order])
    return {"channel.table": str(path)}


def test_the_env_follows_gymnasium_and_the_preset_has_76_ports():
    check_env(gym.make("ProbingFAS-v0", scenario=small()).unwrapped, skip_render_check=True)
    assert gym.make("ProbingFAS-v0").action_space.n == 76


def test_the_true_channel_at_unprobed_ports_changes_no_decision():
    task = task_of(THREE)
    draws = task.draw(range(20))
    first = task.start(draws)
    ports = first.play(curious)
    is_probed = (np.arange(len(task.grid.ports)) == first.probed[..., None]).any(axis=1)[:, None]
    other = 30 * abs(draws.channels).mean() * complex_normal(np.random.default_rng(0), draws.channels.shape)

    second = task.start(replace(draws, channels=np.where(is_probed, draws.channels, other)))
    assert (second.play(curious) == ports).all() and (second.probed == first.probed).all()
    assert (second.observation == first.observation).all()
    third = task.start(replace(draws, channels=np.where(is_probed, other, draws.channels)))
    assert (third.play(curious) != ports).any()


def test_probes_have_their_noise_and_one_unknown_phase():
    task = task_of({"pilots.snr_db": 10})
    draws, ports = task.draw(range(150)), np.tile(np.arange(8), (150, 1))
    true, level = draws.channels[..., :8], np.mean(abs(draws.channels) ** 2, axis=-1, keepdims=True)
    assert np.mean(abs(draws.listen(ports, slice(None)) - draws.phases * true) ** 2 / level) == pytest.approx(0.1, 0.1)
    assert abs(draws.phases.mean()) < 0.15


@pytest.mark.parametrize(
    "overrides",
    [
        THREE,
        THREE | SQUARE,
        {"antennas.count": 11, "pilots.probes": 31},
        {"antennas.count": 1, "receivers": [[1, 2]], "pilots": {"probes": 1}, "uncertainty.receivers_m": 0.1},
        THREE | {"channel": {"model": "jakes", "snr_db": 10}} | SQUARE,
    ],
)
def test_any_actions_keep_the_spacing(overrides):
    task, rng = task_of(overrides), np.random.default_rng(0)
    ports, count = task.grid.ports, task.scenario.antennas.count

    def crowding(observations):
        assert all(own in task.observation_space for own in observations)
        return rng.integers(-2, 6, len(observations))

    outcome = task.play(crowding, range(4))
    assert ports.is_feasible(task.episodes.antenna_ports).all() and outcome.positions.shape == (4, count, 2)
    assert all(ports.is_feasible(task.episodes.probed[:, turns]).all() for turns in task.setup.rounds)
    assert task.probes > 8 or all(len(set(own)) == task.probes for own in task.episodes.probed)
    assert (outcome.rewards > 0).all()


@pytest.mark.parametrize("overrides", [{}, THREE, {"power_w": 1e-6}])
def test_with_an_exact_estimate_placing_is_as_good_as_trying_every_placement(overrides):
    task = task_of(overrides, ports=21)
    draws, count = task.draw(range(8)), task.scenario.antennas.count

    class Exact(Estimator):
        def _estimate(self, ports, heard):
            return Estimate(heard, np.zeros(heard.shape))

    placer = AntennaPlacer(task.setup, Exact(), None, draws.channels)
    placer.finish()
    every = np.array(list(itertools.combinations(range(21), count)))
    every = every[task.grid.ports.is_feasible(every)]
    rates = np.stack([draws[np.full(len(every), row)].outcome(every).rewards for row in range(8)])
    shortfall = rates.max(axis=1) - draws.outcome(placer.ports).rewards
    assert shortfall.mean() < 0.05 * (rates.max(axis=1) - rates.mean(axis=1)).mean()


def test_a_waiting_probe_removes_the_error_that_was_predicted():
    factor = complex_normal(np.random.default_rng(0), (9, 9))
    before = factor @ factor.conj().T
    after = before - np.outer(before[:, 4], before[4]) / (before[4, 4] + 0.5)
    parts = np.array([[[before.T.real, before.T.imag]]], np.float32)
    removed = errors_removed(parts, np.ones((1, 9), np.float32))[0, 0, 0, 4] / (before[4, 4].real + 0.5)
    condition_on(parts, np.array([4]), np.full((1, 1), 0.5, np.float32))
    assert parts[0, 0, 0] + 1j * parts[0, 0, 1] == pytest.approx(after.T, abs=1e-4)
    assert removed == pytest.approx(np.trace(before - after).real, rel=1e-5)


def test_an_error_on_the_final_pilot_changes_the_rate_and_no_port():
    exact, noisy = (task_of(**options).play(curious, range(10)) for options in ({}, {"channel_error_db": -15}))
    assert (exact.positions == noisy.positions).all() and (noisy.rewards < exact.rewards - 5).all()


def test_probe_needs_neither_scale_nor_phase():
    task, calls = task_of(THREE), []
    for channel in task.draw(range(5)).channels:

        def measure(ports, factor=1, channel=channel):
            calls.append(ports.tolist())
            return factor * channel[:, ports]

        ports = task.probe(curious, measure)
        assert [len(call) for call in calls[-3:]] == [3, 3, 1] and all(call == sorted(call) for call in calls)
        for factor in (1e9 * np.array([[1j], [-1]]), 1e-200):
            assert (task.probe(curious, lambda ports, factor=factor: measure(ports, factor)) == ports).all()
    assert task.grid.ports.is_feasible(task.probe(curious, lambda ports: np.zeros((2, len(ports)))))


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda ports: np.ones((len(ports), 2), complex), r"shape \(2 receivers, 3 ports\), got \(3, 2\)"),
        (lambda ports: None, "got None"),
        (lambda ports: "loud", "str that is no array"),
        (lambda ports: np.full((2, len(ports)), np.nan), "NaN"),
        (lambda ports: np.ones((2, len(ports))), "all real"),
        (lambda ports: np.ma.masked_all((2, len(ports)), complex), "masked"),
        (np.ones((2, 31)), "must be a function"),
    ],
)
def test_a_wrong_measure_is_named(measure, message):
    with pytest.raises(InputError, match=message):
        task_of(THREE).probe(curious, measure)


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ({"pilots.probes": 1}, {}, "at least 2, got 1"),
        ({"pilots.probes": 32}, {}, "more than the 31 ports"),
        ({}, {"ports": 5000}, "GB of memory"),
        ({}, {"trajectory_length": 3}, "trajectory_length"),
        ({"pilots": None}, {}, "pilots.probes: missing"),
        ({"pilots": {"snr_db": 20}}, {}, "add `probes`"),
        ({"antennas.max_speed_m_s": 1}, {}, "receivers who stand"),
        ({"pilots.slot_s": 0.01}, {}, "give one of them"),
    ],
)
def test_refusals(overrides, options, message):
    with pytest.raises(InputError, match=message):
        task_of(overrides, **options)


def test_making_a_task_builds_no_prior(monkeypatch):
    monkeypatch.setattr(PriorKnowledge, "_build_prior", lambda _: pytest.fail("built"))
    assert task_of({"pilots.probes": 9}).horizon == 11


def test_on_a_table_the_prior_is_the_trained_plan_s(tmp_path):
    planned = task_of()
    for order in (slice(None), slice(None, None, -1)):
        scenario = planned.scenario.updated(table_of(tmp_path / "t.npz", planned, order=order))
        options = planned.options.model_copy(
            update=ProbingTask.carried_over(planned.scenario, planned.options, scenario)
        )
        tabled, heard = ProbingTask(scenario, options, planned.scenario), planned.draw([99]).channels[..., [2, 5, 11]]
        own = planned.knowledge.prior.mixture.estimate(np.array([[2, 5, 11]]), heard)
        carried = tabled.knowledge.prior.mixture.estimate(np.arange(31)[order][None, [2, 5, 11]], heard)
        assert carried.mean[..., order] == pytest.approx(own.mean, abs=1e-3 * abs(heard).max())
    fewer = planned.scenario.updated(table_of(tmp_path / "t.npz", planned, order=slice(1, None)))
    with pytest.raises(InputError, match=r"is for 31 ports .* has 30 ports"):
        ProbingTask.carried_over(planned.scenario, planned.options, fewer)


@pytest.mark.parametrize("receivers", [2, [{"row": 0}, {"row": 1}]])
def test_a_table_s_prior_and_tuning_never_see_the_evaluated_rows(tmp_path, monkeypatch, receivers):
    scenario, seen = small(table_of(tmp_path / "t.npz", task_of()) | {"receivers": receivers}), []
    monkeypatch.setattr("fas_env.channels.estimators.fitted.fitted_prior", lambda rows, *_: seen.append(rows))
    task = ProbingTask(scenario, task_of_env("probing", scenario, {}).options, scenario)
    task.knowledge._build_prior()
    known = {*seen[0][:, 0], *task.knowledge.channels(100)[..., 0].ravel()}
    evaluated = set(task.draw(range(100)).channels[..., 0].ravel())
    assert len(known) + len(evaluated) == len(known | evaluated) == 40


def test_amplitudes_are_refused_though_each_round_has_one_port():
    task = task_of(ONE)
    with pytest.raises(InputError, match="all real"):
        task.probe(curious, lambda ports: ports + 1 + 0j)
    # The first probe may serve as the phase reference.
    turns = itertools.count()
    assert len(task.probe(curious, lambda ports: np.exp([1j * next(turns)]))) == 1


@pytest.mark.parametrize("overrides", [{"pilots.probes": 6}, THREE | {"pilots.gain_error_db": 2}, ONE])
@pytest.mark.slow
def test_no_method_s_decision_depends_on_a_round_s_phase(overrides):
    task = task_of(PER_ROUND | overrides, ports=21)
    methods = [tune() for tune in tuner_for(task, 3, is_quick=True).steps().values()]
    draws, rounds = task.draw(range(12)), np.arange(task.probes) // task.setup.antennas
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(draws.drifts.shape))[..., rounds]
    turned = replace(draws, drifts=draws.drifts * turns)
    for method in (*methods, Acting(task.knowledge.prior.mixture, curious)):
        first, second = (method.play(task.setup, own.listen, 12) for own in (draws, turned))
        assert (first.probed == second.probed).all() and (first.ports == second.ports).all()
        assert all(task.grid.ports.is_feasible(first.probed[:, own]).all() for own in task.setup.rounds)


@pytest.mark.parametrize(("overrides", "distinct"), [({}, 8), (PER_ROUND, 2), (PER_ROUND | ONE, 3)])
def test_an_antenna_may_stay_only_where_it_is_a_reference(overrides, distinct):
    task = task_of(overrides)
    task.play(lambda observations: np.zeros(len(observations), int), [0])
    assert len(set(task.episodes.probed[0])) == distinct


def test_allowing_for_new_phases_wins_back_most_of_what_they_cost():
    steady, drifting = task_of(), task_of(PER_ROUND)
    probed = np.tile([15, 3, 15, 9, 15, 19, 15, 27], (150, 1))

    def rate(told, radio):
        draws = radio.draw(range(150))
        placer = AntennaPlacer(told.setup, told.knowledge.prior.mixture, probed, draws.listen(probed, slice(None)))
        placer.finish()
        return draws.outcome(placer.ports).rewards.mean()

    best, unaware = rate(steady, steady), rate(steady, drifting)
    assert rate(drifting, drifting) > unaware + 0.8 * (best - unaware) > unaware + 1


@pytest.mark.parametrize("error_db", [0, 20])
def test_silent_and_wild_rounds_give_valid_observations(error_db):
    task = task_of(PER_ROUND | {"pilots.gain_error_db": error_db})
    draws = task.draw(range(4))
    factors = np.array([[0, 0, 0, 0], [0, 1, 1, 1], [1, 1, 0, 1], [1e-6, 1e6, 1, 1]]).repeat(2, axis=1)[:, None]

    def checked(observations):
        assert all(own in task.observation_space for own in observations)
        return curious(observations)

    assert task.grid.ports.is_feasible(task.start(replace(draws, drifts=draws.drifts * factors)).play(checked)).all()


def test_probe_takes_magnitudes_only_where_one_antenna_has_no_phase():
    task = task_of(PER_ROUND | ONE)
    for (channel,) in task.draw(range(3)).channels:
        ports = task.probe(curious, channel.take)
        assert task.probe(curious, abs(channel).take) == ports == task.probe(curious, (1e6 * abs(channel)).take)
    with pytest.raises(InputError, match="not negative; for dB"):
        task.probe(curious, (20 * np.log10(abs(channel))).take)
    with pytest.raises(InputError, match="needs their phases"):
        task_of(PER_ROUND).probe(curious, lambda ports: np.ones((2, len(ports))))
