"""A user's code on a joined cluster, whose session opens before any of it is registered."""

import json
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import fas_lab
from fas_env import ChannelSource, InputError, World, load_scenario
from fas_lab.cluster.launcher import loopback_cluster

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="Ray's test cluster needs Linux")]
IMPORT = ("--import", "code/mine.py")
ON_A_WORKER = "'default_worker' in ''.join(__import__('sys').argv)"
IS_SECOND_LEARNER = "torch.distributed.is_initialized() and torch.distributed.get_rank()"


@pytest.fixture(scope="module", autouse=True)
def cluster():
    with loopback_cluster() as (nodes, add_node):
        add_node(num_cpus=3)
        with fas_lab.ray_session(nodes.address):
            yield nodes, add_node


@pytest.fixture
def sweep(fas, write_code, tiny):
    def run(out, **keys):
        # One trial at a time, so that one process runs them all.
        Path("sweep.yaml").write_text(
            json.dumps({"scenario": "own.yaml", "set": tiny | {"num_cpus_per_learner": 3}} | keys)
        )
        return fas("sweep", "sweep.yaml", "--out", out, "--json", *IMPORT)

    return run


def test_runners_and_learners_get_the_code_and_tell_its_faults(fas, train, write_code, cluster):
    Path("gain.txt").write_text("2")
    fails = f"assert not ({ON_A_WORKER} and Path('run/checkpoints').exists() and Path('broken').read_text() == '{{}}')"
    write_code(
        source=f"values = values * float(Path('gain.txt').read_text())\n{fails.format('runner')}",
        # The first learner then waits in vain for the second one's gradients.
        network=f"if values.requires_grad and {IS_SECOND_LEARNER}: {fails.format('learner')}",
    )
    Path("broken").write_text("runner")
    done = train(num_env_runners=1, iterations=3)
    assert done.returncode == 2 and "the source waves raised AssertionError" in done.stderr
    resume = ("train", "--resume", "--out", "run", "--json", *IMPORT, "--set", "num_env_runners=0")
    Path("broken").write_text("learner")
    nodes, add_node = cluster
    second_node = add_node(num_cpus=2)  # Each node has room for one of these learners.
    done = fas(*resume, "--set", "num_learners=2", "--set", "num_cpus_per_learner=2")
    nodes.remove_node(second_node)
    assert done.returncode == 2 and "the network linear raised AssertionError" in done.stderr
    assert "Traceback" not in done.stderr
    assert fas(*resume).json["values"] == train("--out", "here", "--json", iterations=3).json["values"]


def test_trials_get_the_latest_code_and_a_fault_fails_only_its_own(fas, sweep, write_code, forget):
    write_code(source="if self.scale > 1:\n    open('tries', 'a').write('x')\n    1 / 0")
    done = sweep("first", cases=[{"algo": "grpo"}, {"algo": "wmmse-fp"}, {"channel.scale": 2}])
    trained, solved, failed = done.json
    assert (trained["status"], solved["status"]) == ("finished", "finished")
    assert failed["error"].startswith("the source waves raised ZeroDivisionError")
    assert Path("tries").read_text() == "xxx"  # The node's rehearsal, the driver's, and one try of the trial.
    assert (
        "fas report first --import code/mine.py" in done.stderr and "--out first --import code/mine.py" in done.stderr
    )
    done = fas("report", "first", *IMPORT)
    assert done.returncode == 0 and "changed" not in done.stderr

    write_code(offset=100)
    assert "the objective gain has changed" in fas("sweep", "--resume", "--out", "first", *IMPORT).stderr
    again = sweep("second", cases=[{"algo": "wmmse-fp"}], set={"draws": 2})
    assert again.json[0]["value"] == pytest.approx(solved["value"] + 100)
    forget()
    assert fas_lab.read_trials("first")[0] == trained and len(fas_lab.read_curves("first"))
    assert "--import FILE" in fas("sweep", "--resume", "--out", "first").stderr
    resume = ("sweep", "--resume", "--out", "first", "--json", *IMPORT)
    assert [row["status"] for row in fas(*resume, "--accept-code").json] == ["finished"] * 3
    assert "changed" not in fas(*resume).stderr


def test_code_that_fails_only_on_a_node_is_refused(train, sweep, write_code):
    write_code(objective=f"if {ON_A_WORKER}: open('only-on-the-driver.npy')")
    for done in (train(num_env_runners=1), sweep("run")):
        assert done.returncode == 2 and "works here, but not on the node" in done.stderr
        assert "only-on-the-driver.npy" in done.stderr and not Path("run").exists()


def test_a_source_that_cannot_be_pickled_is_refused(tmp_path):
    class Locked(ChannelSource):
        def __init__(self):
            self.lock = threading.Lock()

        def draw(self, rng):
            return World(lambda points: np.ones((2, len(points))))

    scenario = load_scenario("mobile", {"channel": Locked()})
    with pytest.raises(InputError, match="the source Locked cannot be sent"):
        fas_lab.train(scenario, tmp_path / "run", num_env_runners=1)
    with pytest.raises(InputError, match="the source Locked cannot be sent"):
        fas_lab.run_sweep({"scenario": scenario}, tmp_path / "sweep")
    assert not list(tmp_path.iterdir())
