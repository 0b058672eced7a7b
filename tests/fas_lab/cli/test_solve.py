import numpy as np
import pytest
from scipy import stats

from algorithms.classical import closed_form, solve, wmmse_fp
from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.options import EnvOptions
from fas_env.link.design import Design
from fas_env.scenario import load_scenario
from fas_env.scoring import score

ONE_LINK = ["--set", "antennas.count=1", "--set", "receivers=[[1.25, 1.25]]"]


@pytest.mark.parametrize(("options", "rate"), [([], 46.059), (["--method", "WMMSE-GS"], 45.963)])
def test_json_is_a_design_that_scores_as_printed(fas, options, rate):
    printed = fas("solve", *options, "--json").json
    design = Design.from_dict(printed)

    assert printed["sum_rate"] == pytest.approx(rate, abs=0.001)
    np.testing.assert_allclose(score(load_scenario(), design.positions, design.beams).rates, printed["rates"])


def test_wmmse_fp_gives_only_its_mean(fas):
    done = fas("solve", "--method", "wmmse-fp", "--seed", 4, "--set", "placements=50", "--json")
    mean = wmmse_fp(load_scenario(), 4, 50)
    assert done.json == {"objective": "sum-rate", "value": mean, "unit": "bps/Hz", "sum_rate": mean}


def test_closed_form_takes_a_wall(fas):
    done = fas("solve", "--method", "closed-form", *ONE_LINK, "--set", "wall=2", "--json")
    scenario = load_scenario("paper", {"antennas.count": 1, "receivers": [[1.25, 1.25]]})
    del done.json["uncertainty"]
    assert done.json == closed_form(scenario, 2).to_dict() != closed_form(scenario).to_dict()


def test_it_prints_the_design_and_draws_it(fas, tmp_path):
    done = fas("solve", "--out", tmp_path / "new folder" / "design.png")
    assert "46.059 bps/Hz" in done.stdout and "3.6613" in done.stdout
    assert (tmp_path / "new folder" / "design.png").read_bytes().startswith(b"\x89PNG")


def test_a_receiver_that_no_ray_reaches_is_named(fas):
    corners = "room.corners=[[0, 0], [5, 0], [5, 5], [0, 5], [0, 4], [4.5, 4], [4.5, 3.5], [0, 3.5]]"
    done = fas("solve", "--set", corners, "--set", "reflections=0", "--set", "receivers.1=[1, 4.5]", "--json")
    assert done.json["rates"][1] == 0
    assert "warning" in done.stderr and "receivers[1]" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "serch"], "did you mean 'search'"),
        (["--method", "closed-form"], "antennas.count=1"),
        (["--set", "wall=0"], "--method closed-form"),
        (["--set", "effort=0"], "effort: should be greater than 0"),
        (["--method", "closed-form", *ONE_LINK, "--set", "wall=left"], "wall: should be a valid integer"),
        (["--method", "wmmse-gs", "--set", "antennas={count: 9, track: [[1, 1], [4, 1]]}"], "combinations"),
        (["--method", "wmmse-fp", "--out", "design.png"], "no design to draw"),
        (["--method", "pso", "--method", "random", "--out", "design.png"], "give one --method"),
        (["--method", "pso", "--method", "random", "--set", "starts=2"], "--method alternating"),
        (["--out", "design.json"], ".png"),
    ],
)
def test_bad_input_exits_2_with_the_mend(fas, options, message):
    done = fas("solve", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_draws_are_those_of_the_envs(fas):
    printed = fas("solve", "field-response", "--method", "selection", "--draws", 20, "--json").json
    scenario = load_scenario("field-response")
    worlds = DrawnTask(scenario, EnvOptions()).draw_worlds(range(20))[0]
    rates = [solve(scenario, "selection", world=world).sum_rate for world in worlds]

    assert printed["sum_rates"] == pytest.approx(rates) and printed["sum_rate"] == pytest.approx(np.mean(rates))
    assert printed["interval"] == pytest.approx(stats.ttest_1samp(rates, 0).confidence_interval())
    assert printed["percentile_5"] == pytest.approx(np.percentile(rates, 5)) and printed["decision_s"] > 0


def test_several_methods_give_what_each_gives_alone(fas):
    common = ["solve", "mobile", "--draws", 4, "--json"]
    both = fas(*common, "--method", "random", "--method", "Compact_Array", "--set", "samples=5").json
    assert both["random"]["sum_rates"] == fas(*common, "--method", "random", "--set", "samples=5").json["sum_rates"]
    assert both["compact-array"]["sum_rates"] == fas(*common, "--method", "compact-array").json["sum_rates"]


def test_a_drawn_scenario_needs_no_draws_flag_and_draws_its_first(fas, tmp_path):
    done = fas("solve", "field-response", "--method", "compact-array", "--out", tmp_path / "first.svg")
    assert "over 100 draws" in done.stdout and (tmp_path / "first.svg").exists()


def test_several_methods_for_fixed_receivers_give_one_table(fas):
    done = fas("solve", "--method", "wmmse-gs", "--method", "wmmse-fp", "--method", "search", "--draws", 5)
    assert "45.963" in done.stdout and "46.059" in done.stdout and "--draws has no effect" in done.stderr
