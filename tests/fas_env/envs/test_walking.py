import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import shapely
from gymnasium.utils.env_checker import check_env

from algorithms.policies.assignment import Assignment
from algorithms.settings import resolve_settings
from fas_env import InputError, Tracer, load_scenario
from fas_env.envs.single_env import task_of_env
from fas_env.envs.walking.clairvoyant import clairvoyant_ports, is_exact, upper_bounds
from fas_env.envs.walking.features import ALLOWED, FEATURES, Observer, feature_names
from fas_env.envs.walking.forecast import expected_channels
from fas_env.envs.walking.motion import Carriages
from fas_env.envs.walking.paths import Walker
from fas_env.envs.walking.playing import acting, play, replay, staying
from fas_env.envs.walking.rates import placement_rates
from fas_env.envs.walking.rules import HillClimbing, Predictive, SwitchAndStay, _best_of
from fas_env.envs.walking.task import WalkingTask
from fas_env.envs.walking.tracker import Tracker
from fas_env.envs.walking.walks import Walk, Walks
from fas_env.link.beamforming import user_rates, zero_forcing_beams
from fas_env.link.wmmse import wmmse_beams, wmmse_shares
from fas_env.seeds import EVALUATION, TRAINING, VALIDATION

L_ROOM = Path(__file__).parents[3] / "examples" / "walking_l_room.yaml"
REGION = [[0, 1], [0, 5], [5, 5], [5, 1]]
WALKER = {"region": REGION, "speed_m_s": 1}
FOUR = {"antennas.count": 4, "receivers": [WALKER] * 3}


def walking(overrides=None, **options):
    return task_of_env("walking", load_scenario("walking", overrides), options)


def best_gain(observations, count=2):
    gains = np.where(observations[..., ALLOWED], observations[..., FEATURES.index("gain_jointly")], -np.inf)
    return gains.reshape(len(gains), count, -1).argmax(axis=-1)


def rollout(task, seeds, actor):
    """Observations (T + 1, B, ...), positions (T + 1, B, N, 2) and rewards (T, B)."""
    observations, positions, rewards = [task.reset(seeds)], [task.positions], []
    for _ in range(task.horizon):
        step = task.step(actor(observations[-1]))
        observations.append(step.observations)
        positions.append(task.positions)
        rewards.append(step.rewards)
    return np.array(observations), np.array(positions), np.array(rewards)


def test_walks_are_smooth_keep_their_speed_and_cross_no_wall():
    scenario = load_scenario(L_ROOM)
    walls, region = shapely.linestrings(scenario.room.walls), shapely.Polygon(scenario.receivers[0].region)
    walker, turns = Walker(scenario, 0), []
    for seed in range(20):
        points = walker.draw(np.random.default_rng(seed), 0.01 * np.arange(2000))
        line, steps = shapely.LineString(points), np.diff(points @ [1, 1j])
        assert region.contains(line) and scenario.room.layout.floor.contains(line)
        assert shapely.distance(line, walls).min() > 0.045
        assert np.percentile(abs(steps), [1, 100]) == pytest.approx(0.01, rel=0.01)
        turns.append(abs(np.angle(steps[1:] / steps[:-1])))
    assert np.percentile(turns, 99) < 0.15  # Radians in a centimetre.


def test_a_walker_turns_round_in_a_corridor_and_covers_it():
    corridor = {"region": [[1, 2], [3, 2], [3, 2.25], [1, 2.25]], "speed_m_s": 1}
    walker = Walker(load_scenario("walking", {"receivers": [corridor]}), 0)
    x, y = walker.draw(np.random.default_rng(0), 0.01 * np.arange(3000)).T
    assert 1 < x.min() < 1.4 and 2.6 < x.max() < 3 and y.min() > 2 and y.max() < 2.25


@pytest.mark.parametrize("speed", [0, 0.07, 0.3, 1, 1.7, 6, 500])
def test_any_actions_keep_the_speed_the_order_and_the_spacing(speed):
    task = walking(FOUR | {"antennas.max_speed_m_s": speed, "antennas.track.1": [3.65, 0.5]}, ports=16)
    rng = np.random.default_rng(0)
    _, positions, _ = rollout(task, [0] * 30, lambda rows: rng.integers(-1, len(task.motion.moves) + 1, (30, 4)))
    along = task.scenario.track.distances(positions)
    assert task.scenario.track.is_feasible(along).all()
    # A slow antenna takes as many slots for the 1 cm to the next port as its speed asks for.
    window = int(np.ceil(1 / speed)) if speed else 1
    travelled = np.concatenate([0 * along[:1], abs(np.diff(along, axis=0)).cumsum(axis=0)])
    assert (travelled[window:] - travelled[:-window]).max() <= window * speed * 0.01 + 1e-9
    assert (travelled <= speed * 0.01 * np.arange(61)[:, None, None] + 1e-9).all()
    assert travelled.any() == (speed > 0)


@pytest.mark.parametrize("speed", [0.13, 0.7, 1.3, 2.5])
def test_the_default_ports_lose_little_of_the_speed(speed):
    motion = walking({"antennas.max_speed_m_s": speed}).motion
    assert 0.97 * speed <= motion.reach * motion.ports.step / (0.01 * motion.hop_slots) <= speed


def test_each_reward_is_the_sum_rate_where_antennas_and_receivers_then_are():
    task = walking({"receivers": [WALKER, [1.0, 2.0]]}, trajectory_length=8)
    scenario, observations, rewards = task.scenario, task.reset([3]), []
    for _ in range(8):
        before = task.worlds[0].receivers
        observations, reward, outcome = task.step(best_gain(observations))
        receivers = task.worlds[0].receivers
        assert np.linalg.norm(receivers - before, axis=1) == pytest.approx([0.01, 0], abs=1e-5)
        channels = Tracer(scenario).matrix(task.positions[0], receivers)
        beams = wmmse_beams(channels, scenario.power_w, scenario.noise_w)
        assert reward[0] == pytest.approx(user_rates(channels, beams, scenario.noise_w).sum())
        rewards.append(reward[0])
    assert outcome.rewards[0] == pytest.approx(np.mean(rewards))
    with pytest.raises(InputError, match="call reset"):
        task.step(best_gain(observations))


def test_a_group_shares_its_walk_and_a_longer_episode_starts_alike(monkeypatch):
    short = rollout(walking(trajectory_length=10), [7, 8, 7], best_gain)
    monkeypatch.setattr("fas_env.envs.walking.walks._TRACED_LINKS", 1000)
    long = rollout(walking(trajectory_length=70), [7, 8, 7], best_gain)
    for few, many in zip(short, long, strict=True):
        assert np.array_equal(many[:, 0], many[:, 2]) and not np.array_equal(many[:, 0], many[:, 1])
        assert np.allclose(few, many[: len(few)], atol=1e-6)


def test_a_default_training_starts_where_long_walks_lead():
    scenario = load_scenario("walking")
    training, long = resolve_settings(scenario).make_task(scenario), walking(trajectory_length=400)
    late = play(Walks(long.walk_source, range(8)), long.motion, Predictive()).ports[:, 200::50].reshape(-1, 2)
    training.reset(np.repeat(TRAINING[:100], 2))
    along = scenario.track.distances(training.positions)
    starts = np.round(along[::2] / long.motion.ports.step)
    assert np.array_equal(along[::2], along[1::2]) and scenario.track.is_feasible(along).all()
    assert 0.1 < (starts == long.motion.start).all(axis=1).mean() < 0.4
    ports_apart = abs(late[:, None] - starts).max(axis=-1).min(axis=1)
    assert ports_apart.mean() < 6 < abs(late - long.motion.start).max(axis=-1).mean()


def test_a_deep_start_depends_on_its_seed_alone_and_keeps_home():
    task = walking(FOUR, deep_starts=1, trajectory_length=3)
    alone = rollout(task, [7], lambda rows: best_gain(rows, 4))
    for _ in range(2):
        for own, among in zip(alone, rollout(task, [3, 7], lambda rows: best_gain(rows, 4)), strict=True):
            assert np.allclose(own[:, 0], among[:, 1], atol=1e-6)
    track, homewards = task.scenario.track, alone[0][0, 0, :, FEATURES.index("homewards")].reshape(4, -1)
    way_home = track.distances(task.motion.ports.points[task.motion.start]) - track.distances(alone[1][0, 0])
    assert way_home.all() and np.array_equal(np.sign(homewards), np.sign(way_home[:, None] * task.motion.moves))


def test_curves_evaluations_and_the_recipe_walking_never_start_deep():
    scenario = load_scenario("walking")
    default, earlier = resolve_settings(scenario), resolve_settings(scenario, {"iterations": 40})
    assert (earlier.recipe, earlier.trend_features, earlier.discount) == ("walking", False, 0.8)
    for task, seeds in [
        (default.make_task(scenario), VALIDATION),
        (Assignment(scenario, default).task(), EVALUATION),
        (earlier.make_task(scenario), TRAINING),
    ]:
        task.reset(seeds[:10])
        assert (task.positions == task.motion.ports.points[task.motion.start]).all()


@pytest.mark.parametrize("parting", [0.004, -0.004])
def test_trends_tell_whether_directions_part_and_leave_the_other_features_alone(parting):
    task, rng = walking(), np.random.default_rng(0)
    carriages = Carriages(task.motion, 1)
    plain, with_trends = (Observer(task.scenario, carriages, has_trends) for has_trends in (False, True))
    for slot in range(40):
        places = 2 * np.pi / task.scenario.wavelength * task.motion.ports.step * carriages.ports
        pilots = np.exp(1j * np.array([[0.5 + parting * slot], [0]]) * places)[None]
        rows = with_trends.observe(pilots)
        assert np.array_equal(rows[..., : len(FEATURES)], plain.observe(pilots))
        carriages.advance(rng.choice([-1, 1], (1, 2)))
    assert (np.sign(parting) * rows[..., feature_names(True).index("divergence")] > 0.3).all()


def test_observations_know_nothing_of_other_ports_or_later_slots(monkeypatch):
    task = walking({"pilots.snr_db": None}, trajectory_length=20, trend_features=True)
    observations, positions, _ = rollout(task, [5], best_gain)
    is_heard = (positions[:, 0, :, None] == task.motion.ports.points).all(axis=-1).any(axis=1)
    is_heard[15:] = False
    true_channels, rng = Walk.channels, np.random.default_rng(0)

    def falsified(walk, points, slots):
        channels = true_channels(walk, points, slots)
        return np.where(is_heard[slots, None], channels, channels * rng.uniform(0.1, 10, channels.shape))

    monkeypatch.setattr(Walk, "channels", falsified)
    changed, _, _ = rollout(WalkingTask(task.scenario, task.options), [5], best_gain)
    assert np.array_equal(changed[:15], observations[:15])
    assert not np.allclose(changed[15], observations[15])


def test_a_follower_needs_only_pilots_of_any_scale_and_common_phase():
    task = walking(FOUR | {"pilots.snr_db": None}, trajectory_length=30)
    _, positions, _ = rollout(task, [2], lambda rows: best_gain(rows, 4))
    assert len(np.unique(positions, axis=0)) > 10
    elsewhere = {"room.permittivity": 2, "power_w": 1e-6, "receivers": [WALKER | {"speed_m_s": 0.1}] * 3}
    follower = walking(FOUR | {"pilots.snr_db": None} | elsewhere).follower(lambda rows: best_gain(rows, 4))
    tracer, points, rng = Tracer(task.scenario), task.motion.ports.points, np.random.default_rng(0)
    for slot, receivers in enumerate(task.walks.distinct[0].receivers):
        assert np.array_equal(points[follower.ports], positions[slot, 0])
        factors = np.array([[1e-9], [1], [1e7]]) * np.exp(2j * np.pi * rng.random((3, 1)))
        follower.step(factors * tracer.matrix(points[follower.ports], receivers))


def test_a_follower_survives_silence_and_refuses_bad_pilots():
    seen = []
    follower = walking(trend_features=True).follower(lambda rows: seen.append(rows) or best_gain(rows))
    for pilots in ([[0, 0], [0, 0]], [[1j, 0], [0, 0]], [[1, 1j], [1e-200, 1e-200]], [[0, 0], [1e200, 1j]]) * 3:
        follower.step(pilots)
    assert (abs(np.array(seen)) <= 1).all()
    for bad, cause in [
        (np.ones((2, 3), complex), "shape"),
        ([[1, np.nan], [1, 1]], "NaN"),
        ("text", "complex"),
        ([[-60.5, -62], [-71, -70]], "all real"),
        (np.ma.masked_equal([[1j, 1], [2, 1j]], 2), "masked"),
    ]:
        with pytest.raises(InputError, match=cause):
            follower.step(bad)


def test_the_tracker_learns_a_plane_wave_through_unknown_phases():
    rng, slopes = np.random.default_rng(0), np.array([[0.8], [-0.4]])
    places = np.array([[-20.0, 20.0]])
    tracker = Tracker(places, users=2, wavelength=0.06, slot_s=0.01, noise_ratio=0)
    for _ in range(40):
        places = places + rng.choice([-1, 1], 2)
        forecast = tracker.update(places, np.exp(1j * (slopes * places + rng.uniform(0, 7, (2, 1))))[None])
    distances = np.array([[[-1.0], [1.0]]])
    means = expected_channels(forecast, distances, 1).channels[0, ..., 0]
    truth = np.exp(1j * slopes * (places + distances[..., 0]))
    assert abs(np.angle(means[:, 0] / means[:, 1] * truth[:, 1] / truth[:, 0])).max() < 0.1


@pytest.mark.parametrize("users", [1, 2, 3])
def test_quick_rates_are_those_of_regularised_zero_forcing_at_high_snr(users):
    channels = 1e3 * np.random.default_rng(users).normal(size=(5, users, 4, 2)) @ np.array([1, 1j])
    rates = user_rates(channels, zero_forcing_beams(channels, users, 1.0), 1.0).sum(axis=-1)
    assert placement_rates(channels, np.arange(4)[None, None])[:, 0] == pytest.approx(rates, abs=1e-3)


@pytest.mark.parametrize(("count", "speed", "slots"), [(1, 2, 4), (2, 1, 4), (2, 0.5, 7), (3, 1, 3)])
def test_the_clairvoyant_plan_against_every_possible_path(count, speed, slots):
    overrides = {"antennas.count": count, "antennas.max_speed_m_s": speed, "receivers": [WALKER] * min(count, 2)}
    task = walking(overrides | {"antennas.track.1": [3.62, 0.5]}, ports=13, trajectory_length=slots)
    walks, motion, scenario = Walks(task.walk_source, range(4)), task.motion, task.scenario
    hops = np.array(list(itertools.product(range(-motion.reach, motion.reach + 1), repeat=count)))
    paths = motion.start[None, None]
    for slot in range(1, slots + 1):
        following = paths[:, None, -1] + (hops if slot % motion.hop_slots == 0 else 0)
        paths = np.concatenate([paths.repeat(following.shape[1], axis=0), following.reshape(-1, 1, count)], axis=1)
        paths = paths[scenario.track.is_feasible(0.01 * paths[:, -1])]
    best = []
    for channels in walks.true_channels():
        on_paths = channels[np.arange(1, slots + 1)[:, None], :, paths[:, 1:]].swapaxes(-1, -2)
        best.append(wmmse_shares(on_paths, scenario.power_w, scenario.noise_w)[1].mean(axis=1).max())
    plans = clairvoyant_ports(walks, motion)
    assert all((paths == plan).all(axis=(1, 2)).any() for plan in plans)
    planned, fixed = replay(walks, plans).rates.mean(axis=1), play(walks, motion, staying).rates.mean(axis=1)
    assert is_exact(motion, slots) == (count <= 2)
    if count <= 2:
        assert planned == pytest.approx(best, abs=1e-3)
    assert (planned - fixed).sum() > 0.8 * (best - fixed).sum()
    assert (upper_bounds(walks, motion) >= np.array(best) - 1e-9).all()


@pytest.mark.parametrize("speed", [0.5, 1])
def test_every_rule_beats_the_fixed_array(speed):
    task = walking({"antennas.max_speed_m_s": speed})
    walks = Walks(task.walk_source, range(60))
    fixed = play(walks, task.motion, staying).rates.mean()
    for rule in (HillClimbing(1, "all", "loss", 0.5), SwitchAndStay(1, "all", "loss", 1.0), Predictive()):
        assert play(walks, task.motion, rule).rates.mean() > fixed + 0.2


@pytest.mark.parametrize(("rule", "goal"), [(HillClimbing, "rate"), (SwitchAndStay, "drop")])
def test_settings_that_are_played_at_once_rank_as_they_do_alone(rule, goal):
    task = walking({"antennas.max_speed_m_s": 2}, trajectory_length=12)
    walks = Walks(task.walk_source, range(6))
    grid = list(itertools.product((1, 2), ("all", "one"), (goal, "loss"), (0.1, 0.6)))
    grid.sort(key=lambda own: play(walks, task.motion, rule(*own)).rates.mean(), reverse=True)
    for rank in (0, 3, 8):
        best = _best_of(rule, reversed(grid[rank:]), walks, task.motion)
        assert play(walks, task.motion, best).rates.mean() == play(walks, task.motion, rule(*grid[rank])).rates.mean()


def test_playing_gives_the_rewards_of_the_env():
    task = walking(trajectory_length=10, channel_error_db=-20)
    _, _, rewards = rollout(task, [0, 1], best_gain)
    assert np.array_equal(play(Walks(task.walk_source, [0, 1]), task.motion, acting(best_gain)).rates, rewards.T)


@pytest.mark.parametrize("key", ["walls_m", "permittivity", "receivers_m", "clutter_db"])
def test_each_uncertainty_changes_the_rates(key):
    receivers = {"receivers": [WALKER, [1.0, 2.0]], "uncertainty.walls_m": 1e-9}
    plan, real = (
        walking(receivers | more, trajectory_length=5).play(lambda rows: np.zeros((1, 2)), [0]).rewards
        for more in ({}, {f"uncertainty.{key}": 0.05})
    )
    assert abs(real - plan) > 1e-4


def test_pilots_and_beams_have_the_errors_that_were_asked_for():
    task = walking({"pilots.snr_db": 10}, trajectory_length=200)
    walks, ports = Walks(task.walk_source, [0]), task.motion.start[None]
    (channels,), phases = walks.true_channels(), walks.distinct[0].pilot_phases
    errors = np.concatenate([walks.pilots(slot, ports) for slot in range(201)]) / phases - channels[..., ports[0]]
    assert np.mean(abs(errors) ** 2 / np.mean(abs(channels) ** 2, -1, keepdims=True)) == pytest.approx(0.1, rel=0.1)
    assert abs(phases.mean()) < 0.2
    # Interference through beams that are 20 dB off leaves each receiver under 30 dB.
    assert 5 < walking(channel_error_db=-20).play(best_gain, range(5)).rewards.mean() < 20


def test_receivers_walk_at_their_height_in_three_dimensions():
    heights = {"room.height_m": 3, "antennas.height_m": 2.5, "receiver_height_m": 1.2}
    task = walking(heights | {"receivers": [WALKER, [1.0, 2.0, 0.7]]}, trajectory_length=3)
    outcome = task.play(best_gain, [0])
    assert task.worlds[0].receivers[:, 2].tolist() == [1.2, 0.7]
    channels = Tracer(task.scenario).matrix(outcome.positions[0], task.worlds[0].receivers)
    assert outcome.rates[0] == pytest.approx(user_rates(channels, outcome.beams[0], task.scenario.noise_w))


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"antennas.max_speed_m_s": None}, "antennas.max_speed_m_s: missing"),
        ({"pilots.slot_s": None}, "slot_s"),
        ({"pilots": None}, "pilots.slot_s: missing"),
        ({"pilots.slot_s": 10}, r"receivers\[0\].speed_m_s: .* pilots.slot_s"),
        ({"pilots.probes": 8, "pilots.slot_s": None}, "pilots.probes"),
        ({"receivers": [[1, 2], {"region": REGION}]}, "speed_m_s"),
        ({"receivers.1.region": [[1, 2], [3, 2], [3, 2.1], [1, 2.1]]}, r"receivers\[1\].region"),
        ({"uncertainty.walls_m": 1}, "uncertainty.walls_m"),
        ({"antennas.region": [[1, 0.2], [2, 0.2], [2, 0.6]]}, "antennas.track"),
        ({"channel.model": "jakes"}, "`room`"),
    ],
)
def test_what_is_missing_or_senseless_is_named(overrides, key):
    with pytest.raises(InputError, match=key):
        walking(overrides)


def test_the_env_keeps_to_gymnasium():
    env = gym.make("WalkingFAS-v0", trajectory_length=4, render_mode="rgb_array")
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=0)
    assert [env.step(env.action_space.sample())[2] for _ in range(4)] == [False, False, False, True]
    assert env.render().shape == (480, 480, 3)
