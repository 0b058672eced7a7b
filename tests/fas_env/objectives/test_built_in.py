"""Each built-in objective against a closed form, or a general optimiser over raw beams."""

import itertools

import numpy as np
import pytest
from scipy import linalg, optimize

from fas_env import InputError, load_scenario, score

WITH_BEAMS = ["sum-rate", {"weights": [2, 1, 0.5]}, "max-min", "secrecy", "energy-efficiency"]


def objective_of(keys, users, antennas, **others):
    changes = {"objective": keys, "receivers": users, "antennas.count": antennas}
    return load_scenario("field-response", changes | others).objective


def channels(batch, users, antennas, snr_db, seed=0):
    rng = np.random.default_rng(seed)
    gains = 10 ** ((snr_db + rng.uniform(-4, 4, (batch, users, 1))) / 20)
    return gains * (rng.normal(size=(batch, users, antennas, 2)) @ [1, 1j]) / np.sqrt(2)


def values(objective, h):
    return objective.values(h, np.zeros((len(h), h.shape[2], 2)))


def rates(h, beams):
    heard = abs(h.conj() @ beams.T) ** 2
    return np.log2(1 + heard.diagonal() / (1 + (heard * (1 - np.eye(len(h)))).sum(axis=1)))


def secrecy(h, beams):
    """Without the floor at 0, on which an optimiser would stall. A beam of 0 does the same."""
    return (rates(h, beams)[:-1] - np.log2(1 + abs(beams[:-1] @ h[-1].conj()) ** 2)).sum()


def best_found(worth, h, starts=6):
    """The most that BFGS gets from raw beams within the power budget."""

    def loss(x):
        beams = (x[1:].reshape(*h.shape, 2) @ [1, 1j]) / np.linalg.norm(x[1:]) * np.sin(x[0])
        return -worth(h, beams)

    rng = np.random.default_rng(0)
    return -min(optimize.minimize(loss, np.r_[1, rng.normal(size=2 * h.size)], tol=1e-4).fun for _ in range(starts))


@pytest.mark.parametrize(("antennas", "snr_db"), [(3, 0), (2, 15)])
@pytest.mark.parametrize(
    ("keys", "worth"),
    [
        ("sum-rate", lambda h, beams: rates(h, beams).sum()),
        ({"weights": [2, 1, 0.5]}, lambda h, beams: rates(h, beams) @ [2, 1, 0.5]),
        ({"weights": [0, 1, 3]}, lambda h, beams: rates(h, beams) @ [0, 1, 3]),
        ("energy-efficiency", lambda h, beams: rates(h, beams).sum() / ((abs(beams) ** 2).sum() + 0.1)),
        (
            {"name": "energy-efficiency", "circuit_power_w": 5},
            lambda h, beams: rates(h, beams).sum() / ((abs(beams) ** 2).sum() + 5),
        ),
    ],
)
@pytest.mark.slow
def test_a_general_optimiser_does_no_better(keys, worth, antennas, snr_db):
    objective, h = objective_of(keys, 3, antennas), channels(2, 3, antennas, snr_db)
    for own, value, beams in zip(h, values(objective, h), objective.beams(h), strict=True):
        assert worth(own, beams) == pytest.approx(value, rel=1e-6)
        assert best_found(worth, own, 4) <= value * (1 + 1e-4)


@pytest.mark.parametrize(("users", "antennas", "snr_db"), [(3, 3, 5), (4, 2, 20), (2, 1, 30)])
def test_max_min_is_what_a_constrained_optimiser_finds(users, antennas, snr_db):
    h = channels(2, users, antennas, snr_db)
    for own, value in zip(h, values(objective_of("max-min", users, antennas), h), strict=True):

        def slack(x, own=own):
            return np.r_[rates(own, x[1:].reshape(*own.shape, 2) @ [1, 1j]) - x[0], 1 - x[1:] @ x[1:]]

        start = np.r_[0, np.stack([own.real, own.imag], axis=-1).ravel() / np.linalg.norm(own)]
        constraints = {"type": "ineq", "fun": slack}
        found = optimize.minimize(lambda x: -x[0], start, constraints=constraints, options={"maxiter": 500}, tol=1e-9)
        assert value == pytest.approx(-found.fun, rel=1e-3)


def test_max_min_with_more_users_than_antennas_ends_at_the_interference_limit():
    assert values(objective_of("max-min", 6, 2), channels(20, 6, 2, 80)) == pytest.approx(np.log2(1 + 2 / 4), abs=1e-3)


@pytest.mark.parametrize("snr_db", [-10, 10, 50])
@pytest.mark.parametrize(("listeners", "antennas"), [(1, 2), (2, 4), (3, 2), (1, 1)])
def test_one_user_gets_the_secrecy_capacity(listeners, antennas, snr_db):
    h = channels(30, 1 + listeners, antennas, snr_db)
    objective = objective_of({"name": "secrecy", "eavesdroppers": [*range(1, listeners + 1)]}, 1 + listeners, antennas)
    pencils = [[np.eye(antennas) + rows.T @ rows.conj() for rows in (own[:1], own[1:])] for own in h]
    capacities = [max(np.log2(linalg.eigh(*pencil, eigvals_only=True)[-1]), 0) for pencil in pencils]
    assert values(objective, h) == pytest.approx(capacities, rel=1e-3, abs=1e-4)


def test_several_users_get_nearly_the_best_secrecy_rate_of_linear_beams():
    h = channels(3, 3, 3, 10)
    found = [best_found(lambda own, beams: secrecy(own, beams * [[1], [1], [0]]), own, 3) for own in h]
    assert values(objective_of("secrecy", 3, 3), h) == pytest.approx(found, rel=0.04)


@pytest.mark.parametrize(("users", "antennas", "snr_db"), [(4, 4, -5), (2, 3, 20), (5, 2, 5)])
def test_capacity_is_the_best_over_all_covariances(users, antennas, snr_db):
    h = channels(2, users, antennas, snr_db)

    def log_det(own, root):
        return np.log2(np.linalg.det(np.eye(users) + own @ root.T @ root.conj() @ own.conj().T).real)

    found = [best_found(log_det, own, 1) for own in h]
    assert values(objective_of("capacity", users, antennas), h) == pytest.approx(found, rel=1e-4)


def test_fama_at_one_port_has_the_outage_of_rayleigh_fading():
    h = 1e4 * (np.random.default_rng(0).normal(size=(40_000, 3, 1, 2)) @ [1, 1j])
    assert np.mean(values(objective_of("fama", 3, 1), h) < 1) == pytest.approx(1 - 1 / 2**2, abs=0.01)


def test_twelve_receivers_are_served_as_well_as_by_the_best_pair():
    h, pair = channels(10, 12, 2, 40), objective_of("sum-rate", 2, 2)
    best = np.max([values(pair, h[:, list(rows)]) for rows in itertools.combinations(range(12), 2)], axis=0)
    assert (values(objective_of("sum-rate", 12, 2), h) > best - 0.05).all()


@pytest.mark.parametrize("keys", WITH_BEAMS)
@pytest.mark.parametrize("antennas", [1, 2, 5])
@pytest.mark.parametrize("snr_db", [-30, 10, 90])
def test_beams_keep_the_budget_and_achieve_the_value(keys, antennas, snr_db):
    objective, h = objective_of(keys, 3, antennas, power_w=2.5), channels(40, 3, antennas, snr_db)
    h[0], h[1, 0], h[2, 1] = 0, 0, h[2, 0]
    beams = objective.beams_in_watts(h)
    achieved, _ = objective.assess(h / objective.scaled(np.ones(1)), None, beams)
    assert ((abs(beams) ** 2).sum(axis=(1, 2)) <= 2.5 * (1 + 1e-9)).all()
    assert achieved == pytest.approx(values(objective, h), rel=1e-3, abs=1e-8)


@pytest.mark.parametrize("keys", [*WITH_BEAMS, "capacity"])
def test_more_power_never_hurts_and_the_antennas_order_is_nothing(keys):
    objective, h = objective_of(keys, 3, 3), channels(50, 3, 3, 10)
    assert (values(objective, 2 * h) > values(objective, h)).all()
    assert values(objective, h[..., ::-1] * np.exp(1j * np.arange(3))) == pytest.approx(values(objective, h))


def test_a_design_names_its_objective_and_keeps_the_true_sum_rate():
    positions = [[3.6, 0.5], [4.0, 0.5]]
    design = score(load_scenario("paper", {"objective": "Max_Min"}), positions)
    assert (design.objective, design.value) == ("max-min", pytest.approx(design.rates.min()))
    assert design.sum_rate == pytest.approx(score(load_scenario(), positions, design.beams).value)
    record = score(load_scenario("paper", {"objective": "capacity"}), positions).to_dict()
    assert record.keys() == {"objective", "value", "unit", "positions"} and record["value"] > design.sum_rate


def test_keys_can_be_set_one_by_one_and_the_default_is_not_stored():
    assert "objective" not in load_scenario("paper", {"objective": "sum-rate"}).to_dict()
    changed = load_scenario("paper", {"objective.eavesdroppers": [0], "objective": "secrecy"})
    assert load_scenario(changed.to_dict()) == changed and changed.objective.eavesdroppers == (0,)
    assert changed.updated({"objective": "max-min", "power_w": 3}).objective.link.power_w == 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": "maxmin"}, "did you mean 'max-min'.* --import FILE"),
        ({"objective.weights": [1, 2]}, "one for each of 4 receivers"),
        ({"objective.weights": [0, 0, 0, 0]}, "all are 0"),
        ({"objective.weights": [1, -1, 1, 1]}, r"objective.weights\[1\]"),
        ({"objective": {"name": "max-min", "weights": [1] * 4}}, "unknown key 'weights'"),
        ({"objective": {"name": "secrecy", "eavesdroppers": [4]}}, "receivers 0 to 3"),
        ({"objective": {"name": "secrecy", "eavesdroppers": []}}, "receivers 0 to 3"),
        ({"objective": "secrecy", "receivers": 1}, "only listens"),
        ({"objective": "fama"}, "antennas.count=1"),
        ({"objective": np.mean}, "register_objective"),
        ({"receivers": 17}, "up to 16"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario("field-response", changes)
