import pytest

from algorithms.settings import Settings, resolve_settings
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
    assert resolve_settings(load_scenario(), given) == Settings(ports=151)


def test_a_large_table_is_not_mistaken_for_a_large_network():
    assert resolve_settings(load_scenario("paper", LONG_TRACK), {"action": "shares", "ports": 4096}).hidden == ()


def test_the_memory_limit_can_be_raised():
    assert resolve_settings(load_scenario(), {"group_size": 7e6, "memory_gb": 10}).group_size == 7_000_000


def test_a_bad_list_item_gives_one_error():
    with pytest.raises(InputError) as error:
        resolve_settings(load_scenario(), {"hidden": [5000]})
    assert str(error.value) == "hidden[0]: should be less than or equal to 4096, got 5000"
