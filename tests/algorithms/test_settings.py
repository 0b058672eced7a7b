import re

import pytest

from algorithms.settings import Settings, recipe_notice, resolve_settings
from fas_env import InputError, load_scenario

LONG_TRACK = {"antennas.count": 64, "antennas.track": [[0.5, 0.5], [4.5, 0.5]]}


@pytest.mark.parametrize(
    ("changes", "given", "words"),
    [
        (LONG_TRACK, {"ports": 4096, "hidden": [4096]}, "lower hidden, ports or antennas.count"),
        ({}, {"group_size": 7e6}, r"about 7\.\d GB .* lower group_size"),
        ({}, {"algo": "dqn"}, "choose from a2c, grpo, ppo"),
        ({}, {"action": "shares", "hidden": [8]}, "has no layers"),
        ({}, {"action": "shares", "trajectory_length": 2}, "has one step"),
        ({}, {"restart_interval": None}, "patience=null"),
        ({}, {"group_size": 50, "patience": 3}, "patience needs fixed receivers and action=shares"),
        ({"receivers.0": {"region": [[1, 1], [1, 2], [2, 2]]}}, {"restart_interval": 3}, "needs fixed receivers"),
    ],
)
def test_refusals(changes, given, words):
    with pytest.raises(InputError, match=words):
        resolve_settings(load_scenario("paper", changes), given)


@pytest.mark.parametrize("given", [{}, {"algo": "ppo", "seed": 3, "num_env_runners": 1}, {"patience": 5}])
def test_the_default_restarts(given):
    settings = resolve_settings(load_scenario(), given)
    assert settings.action == "shares" and settings.restart_interval


@pytest.mark.parametrize("given", [{"iterations": 300}, {"group_size": 6000}, {"action": "ports"}, {"ports": 151}])
def test_any_setting_of_a_single_run_keeps_the_first_releases_defaults(given):
    assert resolve_settings(load_scenario(), given) == Settings(ports=151, recipe="ports", task="fixed")


@pytest.mark.parametrize(
    ("preset", "recipe"),
    [("paper", "table"), ("paper", "ports"), ("paper", "joint"), ("mobile", "scorer"), ("walking", "walking")],
)
@pytest.mark.parametrize("given", [{"learning_rate": 1.0}, {"iterations": 5}, {"ports": 701}, {"group_size": 7}])
def test_under_a_named_recipe_a_setting_changes_only_itself(preset, recipe, given):
    scenario = load_scenario(preset)
    plain = resolve_settings(scenario, {"recipe": recipe.upper()})
    assert resolve_settings(scenario, {"recipe": recipe} | given) == plain.model_copy(update=given)


@pytest.mark.parametrize(
    ("changes", "given", "words"),
    [
        ({}, {}, "table .*the default for fixed receivers"),
        ({}, {"learning_rate": 1.0, "seed": 1}, "ports .* learning_rate is set .* name the recipe `table`"),
        ({}, {"action": "Joint"}, "joint .*action=joint is set"),
        ({"objective": "max-min"}, {"learning_rate": 1.0}, "table "),
    ],
)
def test_a_call_that_names_no_recipe_is_told_which_it_got(changes, given, words):
    scenario = load_scenario("paper", changes)
    assert re.match(f"Recipe: {words}", recipe_notice(scenario, given))
    assert resolve_settings(scenario, given).recipe == words.split()[0]


@pytest.mark.parametrize(
    ("preset", "changes", "given", "words"),
    [
        ("paper", {}, {"recipe": "tabel"}, "did you mean 'table'"),
        ("paper", {}, {"recipe": "scorer"}, "needs drawn receivers.* table, ports, joint"),
        ("probing", {}, {"recipe": "scorer"}, "with no `pilots`"),
        ("paper", {}, {"recipe": "table", "action": "ports"}, "has action=shares"),
        ("paper", {}, {"task": "mine"}, "unknown task 'mine'.*--import"),
        ("paper", {}, {"draws": 20}, "draws applies only where"),
        ("paper", {"objective": "capacity"}, {"recipe": "joint"}, "capacity has none"),
        ("probing", {"objective": "max-min"}, {}, "probing .* cannot take the objective max-min"),
        ("walking", {"objective.weights": [1, 2]}, {}, "walking .* cannot take the objective weighted sum-rate"),
        ("probing", {"antennas.count": 1}, {}, "more receivers than antennas"),
    ],
)
def test_recipes_and_objectives_that_do_not_fit(preset, changes, given, words):
    with pytest.raises(InputError, match=words):
        resolve_settings(load_scenario(preset, changes), given)


def test_a_large_table_is_not_mistaken_for_a_large_network():
    assert resolve_settings(load_scenario("paper", LONG_TRACK), {"action": "shares", "ports": 4096}).hidden == ()


def test_the_memory_limit_can_be_raised():
    assert resolve_settings(load_scenario(), {"group_size": 7e6, "memory_gb": 10}).group_size == 7_000_000


def test_a_bad_list_item_gives_one_error():
    with pytest.raises(InputError) as error:
        resolve_settings(load_scenario(), {"hidden": [5000]})
    assert str(error.value) == "hidden[0]: should be less than or equal to 4096, got 5000"


@pytest.mark.parametrize("algo", ["grpo", "ppo", "a2c"])
def test_only_a_call_that_leaves_the_learning_alone_gets_the_quick_probing(algo):
    def resolved(**given):
        return resolve_settings(load_scenario("probing"), given | {"algo": algo})

    quick, released = resolved(seed=3, draws=9, reference_draws=4, num_env_runners=1), resolved(recipe="probing")
    assert (quick.recipe, released.iterations, released.reference_draws) == ("probing-quick", 250, None)
    assert quick.iterations == resolved(recipe="probing-quick", clip=0.3).iterations < 80
    for given in ({"iterations": 20}, {"learning_rate": 0.01}, {"ports": 21}):
        assert resolved(**given) == released.model_copy(update=given)


@pytest.mark.parametrize("name", ["validation_episodes", "reference_draws", "summary_draws"])
def test_fixed_receivers_have_no_draws_to_count(name):
    with pytest.raises(InputError, match=f"{name} applies only"):
        resolve_settings(load_scenario(), {name: 5})


def test_a_call_that_sets_the_learning_keeps_the_whole_summary_in_a_region():
    calls = [{}, {"seed": 1}, {"recipe": "scorer", "iterations": 2}, {"iterations": 2}]
    shortened = [resolve_settings(load_scenario("field-response"), given).summary_draws for given in calls]
    assert shortened == [15, 15, 15, None] and resolve_settings(load_scenario("mobile")).summary_draws is None
