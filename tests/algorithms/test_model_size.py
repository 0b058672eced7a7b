from algorithms.model_size import model_size
from algorithms.settings import resolve_settings
from fas_env import load_scenario


def test_counts_match_the_layer_sizes():
    scenario = load_scenario("paper")
    grpo, ppo = (
        model_size(scenario, resolve_settings(scenario, {"algo": algo, "action": "joint"})) for algo in ("grpo", "ppo")
    )
    inputs, outputs = 40 + 2 + 8 + 1, 2 + 8
    trunk = inputs * 256 + 256 * 256
    assert grpo == {"parameters": trunk + 512 + 257 * outputs + outputs, "flops": 2 * (trunk + 256 * outputs)}
    assert ppo == {"parameters": grpo["parameters"] + trunk + 512 + 257, "flops": grpo["flops"] + 2 * (trunk + 256)}
