"""A user's objective, network, task and source in one process."""

import json
import runpy
import threading
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import fas_lab
from algorithms import Policy, register_network
from fas_env import ChannelSource, DrawnTask, FixedTask, InputError, Outcome, Step, Task, load_scenario, register_task
from fas_env.code_hash import code_hash

EXAMPLES = Path(__file__).parents[3] / "examples"
IMPORT = ("--import", "code/mine.py")
NAMES = {"objective": "gain", "source": "waves", "network": "linear", "task": "doubled"}
INPUTS = {"objective": "h", "source": "points", "network": "observations"}
QUICK = {"iterations": 2, "init_steps": 0, "group_size": 4, "groups": 2}


def test_a_run_needs_its_code_and_notices_a_change(fas, train, write_code, forget):
    result = train("--json").json
    assert result["objective"] == "gain" and result["comparison"]["reward"] == pytest.approx(2 * result["value"])
    assert set(json.loads(Path("run/run.json").read_text())["code"]) == {" ".join(each) for each in NAMES.items()}
    later = [("evaluate", "run"), ("report", "run"), ("train", "--resume", "--out", "run")]
    forget()
    for command in later:
        done = fas(*command)
        assert done.returncode == 2 and "--import FILE" in done.stderr
    write_code(top="# A comment.\nUNUSED = 3\n")
    done = fas("evaluate", "run", "--json", *IMPORT)
    assert done.json["value"] == result["value"] and "changed" not in done.stderr
    write_code(offset=100)
    for command, code in zip(later, (0, 0, 2), strict=True):
        done = fas(*command, *IMPORT)
        assert done.returncode == code and done.stderr.count("has changed") == 1
        assert "the objective gain has changed" in done.stderr


@pytest.mark.parametrize("kind", NAMES)
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("raise KeyError('oops')", "raised KeyError: 'oops' ("),
        ("values = values * np.nan", "NaN"),
        ("values = values[None]", "must"),
        ("{} += 1", "changed its input"),
    ],
)
def test_a_fault_is_named_before_training_and_leaves_no_folder(train, write_code, kind, line, message):
    if "{}" in line and kind == "task":
        lines = {"top": "Doubled.step = lambda self, actions: actions.fill(99) or DrawnTask.step(self, actions)"}
    else:
        lines = {kind: line.format(INPUTS.get(kind))}
    write_code(**lines)
    done = train()
    assert done.returncode == 2 and f"the {kind} {NAMES[kind]}" in done.stderr and message in done.stderr
    assert not Path("run").exists()


def test_a_network_without_a_gradient_is_refused(train, write_code):
    write_code(network="values = values.detach()")
    assert "the output of the network linear has no gradient" in train().stderr


@pytest.mark.parametrize("kind", NAMES)
@pytest.mark.slow
def test_a_fault_in_training_loses_nothing(fas, train, write_code, kind):
    write_code(**{kind: "assert not (Path('broken').exists() and Path('run/checkpoints').exists())"})
    unbroken = train("--out", "unbroken", "--json", iterations=3).json
    Path("broken").touch()
    done = train(iterations=3)
    assert done.returncode == 2 and f"the {kind} {NAMES[kind]}" in done.stderr
    again = done.stderr.rpartition("Go on with: fas ")[2].split()
    Path("broken").unlink()
    assert fas(*again, "--json").json["values"] == unbroken["values"]
    weights = [Policy.load(run)._weights["module.layer.weight"] for run in ("run", "unbroken")]
    assert np.array_equal(*weights)


def test_mended_code_goes_on_once_it_is_accepted(fas, train, write_code):
    write_code(objective="assert not Path('run/checkpoints').exists()")
    train()
    write_code()
    resume = ("train", "--resume", "--out", "run", *IMPORT)
    assert "add --accept-code" in fas(*resume).stderr
    assert "add --resume" in fas("train", "--accept-code").stderr
    assert fas(*resume, "--accept-code").returncode == 0
    assert fas(*resume).returncode == 0  # The run is now one of the mended code.
    write_code(offset=1)
    assert "add --accept-code" in fas(*resume).stderr


def test_a_sources_keys_are_checked_and_can_be_set(fas, write_code):
    solve = ("solve", "own.yaml", "--method", "wmmse-fp", "--draws", "2", "--json", *IMPORT)
    assert fas(*solve, "--set", "channel.scale=0.01").json["value"] == pytest.approx(fas(*solve).json["value"] + 20)
    assert "takes no 'scael'; did you mean 'scale'?" in fas(*solve, "--set", "channel.scael=1").stderr
    assert load_scenario("own.yaml").updated({"channel.scale": 2}).channel.instance().scale == 2


def test_a_source_that_cannot_be_copied_is_taken_as_it_is():
    class Locked(ChannelSource):
        def draw(self, rng): ...

    source = Locked()
    source.lock = threading.Lock()
    assert load_scenario("field-response", {"channel": source}).channel.instance() is source


def test_the_hash_follows_what_the_code_uses_and_not_its_state():
    text = "K, seen, calls = 2, {}, 0\ndef twice(x, y=1): return K * x\n"
    text += "def f(x):\n global calls\n calls += 1\n seen[x] = 1\n return [twice(x) for _ in 'ab']\n"

    def defined(text):
        exec(text, names := {"__name__": "__main__"})
        return names["f"]

    before = code_hash(used := defined(text))
    used(1)
    assert code_hash(used) == before == code_hash(defined(f"# Moved down.\n\nother = 1\n{text}"))
    for old, new in [("= 2,", "= 3,"), ("K * x", "K + x"), ("y=1", "y=2"), ("'ab'", "'a'"), ("{}", "{1: 2}")]:
        assert code_hash(defined(text.replace(old, new))) != before, new


class Placing(Task):
    """One antenna, which is rewarded for standing near the track's end."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.observation_space = self.action_space = gym.spaces.Box(-1, 1, (1,))

    def reset(self, seeds):
        self.draw_worlds(seeds)
        return np.ones((len(seeds), 1))

    def step(self, actions):
        rewards = -abs(actions[:, 0] - 0.6)
        return Step(np.ones((len(actions), 1)), rewards, Outcome(rewards, self.places(actions)))

    def places(self, actions):
        return np.stack([0.5 + actions / 2, 0 * actions], axis=2)


LINE = {"frequency_ghz": 5, "antennas": {"count": 1, "track": [[0, 0], [1, 0]]}, "receivers": 1}
LINE |= {"channel": {"model": "field-response"}}


@pytest.mark.parametrize("algo", ["grpo", "ppo"])
def test_a_plain_module_learns_a_task_written_from_scratch(tmp_path, forget, algo):
    register_task("placing")(type("Placing", (Placing,), {"network": "line"}))

    @register_network("line")
    def starting_at_zero(shape, outputs):
        layer = torch.nn.Linear(shape[0], outputs, bias=False)
        torch.nn.init.zeros_(layer.weight)
        return layer

    sizes = {"iterations": 60, "init_steps": 0, "groups": 2, "learning_rate": 0.05, "draws": 2}
    fas_lab.train(LINE, tmp_path, task="placing", algo=algo, **sizes)
    policy = Policy.load(tmp_path)
    errors = [abs(each.act(np.ones((1, 1))).item() - 0.6) for each in (policy, policy.untrained())]
    assert errors[0] < 0.1 < errors[1]
    env = gym.make_vec("own/placing-v0", 2, scenario=LINE)
    env.reset(seed=0)
    assert [env.step(np.zeros((2, 1)))[2].all() for _ in range(3)] == [True, False, True]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 2}, "give an Outcome in step 2"),
        ({"places": lambda self, actions: np.full((len(actions), 1, 2), 9.0)}, "end with allowed positions"),
        ({"reset": lambda self, seeds: np.ones((len(seeds), 1))}, "call self.draw_worlds"),
        ({"step": lambda self, actions: None}, "return a Step"),
        ({"__init__": Task.__init__}, "set a Box"),
    ],
)
def test_a_task_that_breaks_the_interface_is_told_how(tmp_path, forget, change, message):
    register_task("placing")(type("Placing", (Placing,), change))
    with pytest.raises(InputError, match=f"the task placing must {message}"):
        fas_lab.train(LINE, tmp_path / "run", task="placing")
    assert not (tmp_path / "run").exists()


def test_a_drawn_task_with_its_own_observations_is_evaluated_on_them(fas, tmp_path, forget):
    @register_task("narrow")
    class Narrow(DrawnTask):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.observation_space = gym.spaces.Box(-1, 1, (len(self.grid.ports), 2))

        def reset(self, seeds):
            return super().reset(seeds)[..., :2]

        def step(self, actions):
            step = super().step(actions)
            return step._replace(observations=step.observations[..., :2])

    result = fas_lab.train("field-response", tmp_path, task="narrow", ports=25, draws=2, **QUICK)
    assert fas("evaluate", tmp_path, "--json").json["value"] == result["value"]
    with pytest.raises(InputError, match="use `act`"):
        Policy.load(tmp_path).place(np.ones((4, 25)))


def test_a_fixed_task_may_have_another_reward(tmp_path, forget):
    @register_task("negated")
    class Negated(FixedTask):
        def step(self, actions):
            observations, rewards, outcome = super().step(actions)
            return Step(observations, -rewards, replace(outcome, rewards=-rewards))

    result = fas_lab.train("paper", tmp_path, task="negated", **QUICK)
    assert result["value"] == Policy.load(tmp_path).design().sum_rate > 0


@pytest.mark.filterwarnings("ignore:the policy ended below")
@pytest.mark.parametrize(
    ("file", "scenario", "settings"),
    [
        ("isac.py", None, {}),
        ("pinching.py", EXAMPLES / "pinching.yaml", {}),
        ("own_network.py", "mobile", {"network": "deep-set"}),
    ],
)
def test_the_examples_are_short_and_train(tmp_path, forget, file, scenario, settings):
    assert len((EXAMPLES / file).read_text(encoding="utf-8").splitlines()) < 40
    runpy.run_path(str(EXAMPLES / file))
    if file == "isac.py":
        scenario, settings = load_scenario("field-response", {"objective": "isac"}), {"ports": 25}
    assert fas_lab.train(scenario, tmp_path, draws=2, **QUICK, **settings)["value"] > 0
