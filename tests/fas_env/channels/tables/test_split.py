"""No receiver is on both sides of a table's split, and a policy's rows are known again in any file."""

import json
import warnings

import numpy as np
import pandas
import pytest

from fas_env import InputError, Scenario, load_scenario
from fas_env.channels.tables.writing import table_bytes
from fas_env.envs.probing.knowledge import PriorKnowledge
from fas_env.errors import StoredDataNote

RNG = np.random.default_rng(0)
PORTS = np.c_[0.02 * np.arange(12), np.zeros(12)]
WHO = np.repeat(np.arange(10), 8)
PLACES = RNG.uniform(0, 5, (30, 2))
H = 1e-3 * (RNG.normal(size=(10, 12, 2))[WHO] + 0.1 * RNG.normal(size=(80, 12, 2))) @ [1, 1j]
FRESH = 1e-3 * RNG.normal(size=(40, 12, 2)) @ [1, 1j]


def scenario(table=None, receivers=2, **keys):
    table = {"h": H, "users": PLACES[WHO]} if table is None else table
    table = {"ports": PORTS} | table if isinstance(table, dict) else table
    antennas = {"count": 2, "min_spacing_m": 0.03}
    return load_scenario({"channel": {"table": table, **keys}, "antennas": antennas, "receivers": receivers})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("told_by", ["users", "user_id", "names", "copies"])
def test_a_receiver_is_on_one_side_and_once_in_a_draw(told_by, seed):
    order = np.random.default_rng(seed).permutation(80) if seed else np.arange(80)
    who, h = WHO[order], H[order]
    table = {
        "users": {"h": h, "users": PLACES[who] + 1e-5 * RNG.random((80, 2))},
        "user_id": {"h": h, "user_id": who + 7},
        "names": {"h": h, "receiver": np.char.add("desk", who.astype(str))},
        "copies": {"h": FRESH[who]},
    }[told_by]
    source = scenario(table).source
    unseen = source.unseen_by(source)
    assert not set(who[source.rows]) & set(who[unseen.rows])
    assert len(unseen.rows) in (16, 24) and len(source.rows) + len(unseen.rows) == 80 and not source.warnings()
    drawn = [unseen.draw(np.random.default_rng(each)).channels(PORTS)[:, 0] for each in range(150)]
    assert all(len(set(who[np.isin(table["h"][:, 0], gains)])) == 2 for gains in drawn)
    assert set(np.ravel(drawn)) == set(table["h"][unseen.rows, 0])


@pytest.mark.parametrize("share", [0.01, 0.25, 0.6])
def test_one_row_for_each_receiver_is_split_and_drawn_as_released(share):
    source = scenario({"h": FRESH[:30], "users": PLACES}, held_out=share).source
    assert set(source.held_out) == set(np.argsort(np.random.default_rng(0).random(30))[: max(round(30 * share), 2)])
    rows = np.random.default_rng(5).choice(source.rows, 2, replace=False)
    assert np.array_equal(source.draw(np.random.default_rng(5)).channels(PORTS), FRESH[rows])
    assert "split" not in source.scenario.to_dict()["channel"]


def test_appended_rows_move_no_receiver():
    who, before = np.r_[WHO, 3, 10:30, 0], scenario().source.held_out
    for count in range(81, len(who) + 1):
        held_out = scenario({"h": np.r_[H, FRESH][:count], "user_id": who[:count]}).source.held_out
        assert np.array_equal(held_out[held_out < 80], before)
    assert len(set(who[held_out])) == pytest.approx(30 / 4, abs=1)


@pytest.mark.parametrize("has_places", [True, False])
def test_trained_rows_are_known_again(has_places, tmp_path):
    def table(h, who, ports=PORTS):
        return {"h": h, "ports": ports} | ({"users": PLACES[who]} if has_places else {})

    training, order = scenario(table(H, WHO)).source, RNG.permutation(80)
    row, port = np.indices(H.shape).reshape(2, -1)
    lines = pandas.DataFrame({"row": row, "x": PORTS[port, 0], "re": H.real.ravel(), "im": H.imag.ravel()})
    lines.sample(frac=1, random_state=0).to_csv(tmp_path / "h.csv", float_format="%.3g")
    for other, expected in [
        (table(H.astype(np.complex64), WHO), training.held_out),
        (table(np.r_[H, FRESH[:1]], np.r_[WHO, 20]), [*training.held_out, 80]),
        (table(H[order, ::-1], WHO[order], PORTS[::-1]), np.flatnonzero(np.isin(order, training.held_out))),
        (table(H, WHO, PORTS + 1), training.held_out),
        (tmp_path / "h.csv", training.held_out),
        (table(FRESH[:30], np.arange(30)), np.arange(30)),
    ]:
        assert np.array_equal(scenario(other).source.unseen_by(training).rows, expected)
    with pytest.raises(InputError, match="new to this policy"):
        scenario(table(H[training.rows], WHO[training.rows])).source.unseen_by(training)


def test_a_new_snapshot_of_a_trained_receiver_is_not_unseen():
    training = scenario().source
    longer = scenario({"h": np.r_[H, FRESH[:1]], "users": PLACES[np.r_[WHO, WHO[training.rows[0]]]]})
    assert np.array_equal(longer.source.unseen_by(training).rows, training.held_out)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".csv", ".parquet"])
def test_ids_are_written_and_read(suffix, tmp_path):
    table = scenario({"h": H, "user_id": WHO}).channel.table
    (tmp_path / f"t{suffix}").write_bytes(table_bytes(table, suffix))
    assert np.array_equal(scenario(tmp_path / f"t{suffix}").channel.table.receiver_of_row, WHO)


def test_a_split_that_leaks_says_so():
    for keys in {"split": "rows"}, {"held_out": [0, 9]}:
        assert "receivers that training sees" in scenario(**keys).source.warnings()[0]
    assert "user_id" in scenario({"h": H}).source.warnings()[0]
    assert not scenario({"h": FRESH}).source.warnings()
    with pytest.raises(InputError, match="split=rows"):
        scenario({"h": H, "user_id": WHO % 2})


def test_a_stored_scenario_keeps_its_split_with_a_note():
    new = json.loads(json.dumps(scenario().to_dict()))
    old = new | {"channel": {"table": new["channel"]["table"]}}
    with pytest.warns(StoredDataNote, match="20 of the 20 held-out rows"):
        opened = Scenario.from_stored(old)
    released = np.sort(np.argsort(np.random.default_rng(0).random(80))[:20])
    assert np.array_equal(opened.source.held_out, released)
    assert np.array_equal(scenario().source.unseen_by(opened.source).rows, released)
    assert opened.to_dict() == scenario(split="rows").to_dict() != new
    with warnings.catch_warnings(action="error"):
        assert Scenario.from_stored(new) == scenario()
        assert Scenario.from_stored(opened.to_dict()) == opened


def test_the_probing_prior_is_fitted_to_trained_receivers_only(monkeypatch):
    monkeypatch.setattr("fas_env.channels.estimators.fitted.fitted_prior", lambda examples, *_: examples)
    trained, saved_again = scenario(), scenario({"h": H[::-1], "users": PLACES[WHO[::-1]]})
    for each in trained, saved_again:
        knowledge = PriorKnowledge(each, trained, PORTS, 4, 0.01)
        assert set(knowledge._build_prior()[:, 0]) == set(H[trained.source.rows, 0])
        assert not np.isin(knowledge.channels(50)[..., 0], H[trained.source.held_out, 0]).any()
    assert np.array_equal(scenario(receivers=[{"row": 3}]).source.rows_of_others, np.arange(8, 80))
