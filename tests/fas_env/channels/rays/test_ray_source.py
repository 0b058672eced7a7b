import itertools
import pickle

import numpy as np
import pytest

from fas_env import InputError, Tracer, load_scenario
from fas_env.channels.estimators.estimator import squared_errors
from fas_env.channels.estimators.gaussian_process import diffuse_kernel, gaussian_process
from fas_env.channels.plane_waves import complex_normal
from fas_env.channels.rays import read_rays
from fas_env.channels.rays.export import traced_rays
from fas_env.channels.rays.validity import curvature_errors
from fas_env.envs.probing.knowledge import PriorKnowledge

PILOTS = {"probes": 8, "snr_db": 20}


def rows_drawn(source, arrays):
    places = np.concatenate([source.draw(np.random.default_rng(seed)).receivers for seed in range(200)])
    return set(np.linalg.norm(places[:, None] - arrays["users"], axis=-1).argmin(axis=1).tolist())


@pytest.mark.parametrize("band", [{}, {"bandwidth_mhz": 90, "subcarriers": 3}])
def test_the_channel_is_the_sum_in_the_manual(arrays, scenario_of, band):
    rows, points = [7, 3, 20], np.array([[9.83, -20.1], [10.2, -19.95]])
    expected = np.zeros((3, 3, 2), complex)
    for f, k, n, ray in itertools.product(range(3), range(3), range(2), range(5)):
        gain, azimuth, zenith, delay = (arrays[key][rows[k], ray] for key in list(arrays)[:4])
        u = np.sin(np.radians(zenith)) * np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])
        cycles = u @ (points[n] - [10, -20]) * 3.5e9 / 299_792_458 - (f - 1) * 30e6 * delay
        expected[f, k, n] += gain * np.exp(2j * np.pi * cycles)
    scenario = pickle.loads(pickle.dumps(scenario_of(arrays, receivers=[{"row": row} for row in rows], **band)))
    assert scenario.require_fixed("this").channels(points) == pytest.approx(
        expected if band else expected[1], abs=1e-15
    )
    assert scenario.source.warnings() == ["no ray reaches row 3 of arrays, so its rate is 0"]


def test_drawn_rows_have_rays_and_are_held_out_by_receiver(arrays, scenario_of):
    arrays["users"][20:30] = arrays["users"][10:20]
    source = scenario_of(arrays).source
    training, unseen = rows_drawn(source, arrays), rows_drawn(source.unseen_by(source), arrays)
    assert not training & unseen and len(unseen) >= 5 and source.warnings() == []
    assert training | unseen == set(range(40)) - {3, 4} - set(range(20, 30))
    with pytest.raises(InputError, match="has 1 held out"):
        scenario_of(arrays, {"held_out": [3, 4, 5]})


def test_no_row_of_the_training_or_of_the_prior_is_evaluated(arrays, scenario_of):
    trained = scenario_of(arrays).source
    reordered = arrays | {key: values[::-1] for key, values in arrays.items() if np.ndim(values) == 2}
    other = scenario_of(reordered, {"held_out": 0.6}).source
    unseen = rows_drawn(other.unseen_by(trained), arrays)
    assert unseen and not unseen & (rows_drawn(trained, arrays) | rows_drawn(other, arrays))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frequency_ghz": 3.6}, "traced at 3.5 GHz"),
        ({"receivers": [{"row": 40}]}, "no row 40"),
        ({"receivers": [[1, 2]]}, "no row for that place"),
        ({"reflections": 3}, "only to a traced `room`"),
        ({"channel": {"held_out": 2}}, "held_out: expected a share"),
    ],
)
def test_keys_that_do_not_fit_are_refused(arrays, scenario_of, keys, words):
    with pytest.raises(InputError, match=words):
        scenario_of(arrays, **keys)


def test_warnings_name_the_mistake(arrays, scenario_of):
    def warning(changes=(), track=((9.8, -20), (10.2, -20))):
        (line,) = scenario_of(arrays | dict(changes), antennas={"count": 1, "track": track}).source.warnings()
        return line

    assert "coordinates, around [10, -20]" in warning(track=[[0, 0], [0.4, 0]])
    assert "too far for plane waves" in warning(track=[[7, -20], [13, -20]])
    from_first = arrays["delay_s"] - np.where(arrays["gain"] != 0, arrays["delay_s"], 1).min(axis=1, keepdims=True)
    assert "too far for plane waves" in warning({"delay_s": from_first}, [[7, -20], [13, -20]])
    assert scenario_of(arrays | {"delay_s": from_first}).source.warnings() == []
    assert "radians" in warning({key: np.radians(arrays[key]) for key in ("azimuth_deg", "zenith_deg")})
    assert "normalised" in warning({"gain": 1e5 * arrays["gain"]})


@pytest.mark.parametrize(
    "heights", [{}, {"room.height_m": 3, "antennas.height_m": 2.4, "receiver_height_m": 1, "polarization": "V"}]
)
def test_a_traced_room_and_its_rays_agree_near_the_origin(fas, tmp_path, heights):
    sets = [word for key, value in heights.items() for word in ("--set", f"{key}={value}")]
    file, origin = tmp_path / "room.npz", np.array([3.9, 0.5])
    written = fas("channel", "paper", *sets, "--rays", "--tx", "3.9,0.5", "--out", file, "--json").json
    assert written["rows"] == 2 and written["origin"] == [3.9, 0.5, heights.get("antennas.height_m", 0)]
    room = load_scenario("paper", heights)
    listed = load_scenario("paper", {"channel.rays": str(file)})

    def error(points):
        true = Tracer(room).matrix(points, room.receiver_points)
        return (abs(listed.require_fixed("this").channels(points) - true) ** 2).sum() / (abs(true) ** 2).sum()

    ring = np.c_[np.cos(np.arange(60)), np.sin(np.arange(60))]
    assert error(origin[None]) < 1e-18 and error(origin + 0.02 * ring) < 1e-3
    estimate = curvature_errors(read_rays(file), np.arange(2), origin + 0.15 * ring).mean()
    assert 0.5 < estimate / error(origin + 0.15 * ring) < 2
    assert "too far for plane waves" in listed.source.warnings()[0]
    # The gain of a ray that has come a length d has the phase -2π d / λ, and its delay is d / c.
    direct = read_rays(file).of_rows(np.arange(2))
    assert np.angle(direct.gain[:, 0] * np.exp(2j * np.pi * 5e9 * direct.delay_s[:, 0])) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rays"], "add --out"),
        (["--rays", "--out", "a.csv"], "saved as .npz"),
        (["--rays", "--out", "a.npz", "--rows", 5], "receivers are fixed"),
        (["--rays", "--out", "a.npz", "--rx", "1,1"], "leave out --rx"),
        (["jakes", "--rays", "--out", "a.npz"], "needs a `room`"),
    ],
)
def test_the_command_refuses_what_it_cannot_write(fas, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    done = fas("channel", *words)
    assert done.returncode == 2 and message in done.stderr and not list(tmp_path.iterdir())


def test_walking_is_refused_by_name(arrays, scenario_of):
    from fas_env.envs.walking.checks import check_walkable

    with pytest.raises(InputError, match="walking needs a `room`"):
        check_walkable(scenario_of(arrays, pilots={"slot_s": 0.01}))


def test_the_prior_beats_a_gaussian_process_on_held_out_rows(scenario_of):
    rays = traced_rays(load_scenario("mobile"), np.array([3.9, 0.5]), rows=200)
    scenario = scenario_of(rays, antennas={"count": 2, "track": [[3.65, 0.5], [4.15, 0.5]]}, pilots=PILOTS)
    points, rng, source = scenario.aperture.ports(41).points, np.random.default_rng(0), scenario.source
    true = np.stack([source.unseen_by(source).draw(rng).channels(points) for _ in range(100)])
    true /= np.sqrt(np.mean(abs(true) ** 2, axis=-1, keepdims=True))
    ports = np.argsort(rng.random((100, 41)))[:, :8]
    heard = np.take_along_axis(true, ports[:, None], axis=-1) + 0.1 * complex_normal(rng, (100, 2, 8))
    ours, *generic = (
        squared_errors(estimator.estimate(ports, heard).mean, true).mean()
        for estimator in [
            PriorKnowledge(scenario, scenario, points, 8, 0.01).prior.mixture,
            *(gaussian_process(diffuse_kernel(points, rays.wavelength, flat), 0.01) for flat in (True, False)),
        ]
    )
    assert ours < min(generic) / 3


@pytest.mark.parametrize("keys", [{"channel": {"held_out": [0, 1]}}, {"receivers": [{"row": 0}, {"row": 1}]}])
@pytest.mark.slow
def test_the_rows_to_be_found_do_not_enter_the_prior(arrays, scenario_of, keys):
    def known_after_turning(row):
        azimuths = arrays["azimuth_deg"] + 50 * (np.arange(40) == row)[:, None]
        scenario = scenario_of(arrays | {"azimuth_deg": azimuths}, pilots=PILOTS, **keys)
        knowledge = PriorKnowledge(scenario, scenario, scenario.aperture.ports(21).points, 8, 0.01)
        return np.r_[knowledge.prior.mixture.before_probes(2).covariance.ravel(), knowledge.channels(50).ravel()]

    assert np.array_equal(known_after_turning(0), known_after_turning(1))
    assert not np.array_equal(known_after_turning(0), known_after_turning(2))
