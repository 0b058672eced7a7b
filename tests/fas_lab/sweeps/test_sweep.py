"""Whole sweeps on one local Ray, and their reports."""

import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

import fas_lab
from fas_env import load_scenario
from fas_env.channels.source import ChannelSource, World
from fas_lab.storage.store import Store
from fas_lab.sweeps.folder import SweepFolder
from fas_lab.sweeps.plan import make_plan
from fas_lab.sweeps.run import prepare
from fas_lab.sweeps.spec import load_spec
from fas_lab.sweeps.trainable import Job, TrialRunner

pytestmark = pytest.mark.usefixtures("local_ray")
# Two trials at a time, as each further worker takes seconds to import.
TINY = {"iterations": 12, "init_steps": 1000, "num_cpus_per_learner": 2}
SWEEP = {"seeds": [0, 1], "set": TINY, "grid": {"group_size": [8, 200]}}
ODD_NAME = "<img src=x onerror=alert(1)> $a_$ é"


class Reading(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def swept(tmp_path_factory, local_ray):
    folder = tmp_path_factory.mktemp("sweeps") / ODD_NAME
    return folder, fas_lab.run_sweep(SWEEP, folder)


@pytest.fixture
def copy(swept, tmp_path):
    return shutil.copytree(swept[0], tmp_path / "copy")


def test_a_trial_on_a_shared_start_equals_a_run_of_its_own(swept, tmp_path):
    folder, rows = swept
    alone = fas_lab.train("paper", tmp_path, seed=1, group_size=200, **TINY)
    assert rows[3]["sum_rate"] == alone["sum_rate"]
    curves = pd.read_parquet(folder / "curves.parquet")
    # The very same seconds show that each seed's start was trained once.
    assert curves[curves.phase == "ppo"].groupby("seed").seconds.nunique().tolist() == [1, 1]


def test_pandas_and_tensorboard_read_the_results(swept):
    folder, rows = swept
    trials, curves = (pd.read_parquet(folder / f"{name}.parquet") for name in ("trials", "curves"))
    assert trials.trial.tolist() == ["00-G8-s0", "00-G8-s1", "01-G200-s0", "01-G200-s1"]
    assert fas_lab.read_trials(folder) == rows and fas_lab.read_curves(folder).to_pandas().equals(curves)
    assert curves.groupby("trial").sum_rate.last().tolist() == pytest.approx(trials.sum_rate.tolist())
    events = EventAccumulator(str(folder / "trials" / "01-G200-s1")).Reload()
    session = events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    values = HParamsPluginData.FromString(session).session_start_info.hparams
    assert {key: value.number_value for key, value in values.items()} == {"group_size": 200, "seed": 1}
    assert events.Scalars("policy/sum_rate")[-1].step == 1000 + 12 * 200


def test_the_report_is_self_contained_and_names_stay_text(swept, fas):
    folder, rows = swept
    assert fas("report", folder, "--json").json == [f"{folder}/report.html"]
    page = Reading(folder / "report.html")
    assert [attributes["src"][:22] for _, attributes in page.tags if "src" in attributes] == [
        "data:image/png;base64,"
    ] * 3
    assert ODD_NAME in page.texts
    best = max((rows[i]["sum_rate"] + rows[i + 1]["sum_rate"]) / 2 for i in (0, 2))
    at = page.texts.index(f"{best:.3f}")
    assert page.texts[at - 2] == "1" and page.texts[at + 2] == "46.059"
    assert float(page.texts[at + 3]) == pytest.approx(46.059 - best, abs=0.002)


def test_the_report_takes_a_single_run_and_an_unfinished_sweep(copy, fas):
    run = copy / "trials" / "00-G8-s0"
    assert fas("report", run).returncode == 0 and "1 finished" in Reading(run / "report.html").texts
    (run / "result.json").unlink()
    shutil.rmtree(copy / "trials" / "01-G200-s0")
    (copy / "trials" / "01-G200-s1" / "metrics.parquet").write_bytes(b"PAR1")
    assert fas("report", copy).returncode == 0
    assert "1 finished, 1 failed, 1 unfinished, 1 waiting" in "".join(Reading(copy / "report.html").texts)
    shutil.rmtree(copy / "trials")
    assert fas("report", copy).returncode == 0
    assert "neither a run nor a sweep" in fas("report", copy / "shared").stderr


def test_resuming_with_another_file_says_what_differs(copy, fas, tmp_path):
    changed = SWEEP | {"seeds": [0, 1, 2], "set": TINY | {"power_w": 2}}
    (tmp_path / "sweep.json").write_text(json.dumps(changed))
    done = fas("sweep", tmp_path / "sweep.json", "--out", copy, "--resume")
    assert done.returncode == 2 and "seeds was [0, 1], now [0, 1, 2]" in done.stderr and "set.power_w" in done.stderr
    assert "already holds a sweep" in fas("sweep", "smoke", "--out", copy).stderr


def test_a_failed_trial_shows_and_the_others_finish(fas, tmp_path):
    odd = tmp_path / "<b>[red]$x_$.json"
    odd.write_text(json.dumps(load_scenario("mobile").to_dict()))
    cases = [{"learning_rate": 1e30}, {"scenario": str(odd), "algo": "a2c", "draws": 4}]
    sweep = {"set": TINY | {"group_size": 8, "init_steps": 0, "num_cpus_per_learner": 4}, "cases": cases}
    (tmp_path / "sweep.json").write_text(json.dumps(sweep))
    done = fas("sweep", tmp_path / "sweep.json", "--out", tmp_path / "out")
    assert done.returncode == 1 and "non-finite" in done.stderr
    assert "1 failed" in done.stdout and "1 finished" in done.stdout and "<b>[red]" in done.stdout
    fas_lab.write_report(tmp_path / "out")
    page = Reading(tmp_path / "out" / "report.html")
    assert "b" not in dict(page.tags) and all(words in "".join(page.texts) for words in ("=<b>[red]", "non-finite"))


def test_sources_of_the_users_own_reach_their_trials(tmp_path):
    class Flat(ChannelSource):
        is_random = False

        def __init__(self, gain):
            self.gain = gain

        def draw(self, rng):
            return World(lambda points: np.full((1, len(points)), self.gain))

    keys = {"frequency_ghz": 5, "antennas": {"count": 1, "track": [[0, 0], [1, 0]]}, "receivers": 1}
    cases = [{"scenario": load_scenario(keys | {"channel": Flat(gain)})} for gain in (1e-5, 1e-4)]
    sweep = {"set": TINY | {"iterations": 1, "init_steps": 0, "num_cpus_per_learner": 4}, "cases": cases}
    rates = [row["sum_rate"] for row in fas_lab.run_sweep(sweep, tmp_path)]
    assert rates == pytest.approx(np.log2([101, 10_001]), abs=0.01)
    resumed = prepare(sweep, Store(tmp_path), True, None)
    assert [resumed.scenarios[trial.scenario].channel.instance().gain for trial in resumed.trials] == [1e-5, 1e-4]


def test_asha_stops_the_weak_trials(tmp_path):
    sweep = {"set": {"iterations": 40, "init_steps": 0, "group_size": 500, "num_cpus_per_learner": 4}}
    sweep |= {"grid": {"power_w": [1, 0.001, 1e-6]}, "asha": {"grace": 0.5, "reduction_factor": 2}}
    rows = fas_lab.run_sweep(sweep, tmp_path)
    assert [(row["status"], row["env_steps"]) for row in rows] == [("finished", 20_000), *[("stopped", 10_000)] * 2]
    assert fas_lab.run_sweep(None, tmp_path, resume=True) == rows


@pytest.mark.parametrize("request_", ["num_env_runners=9", "num_cpus_per_learner=5"])
def test_what_can_never_be_placed_is_refused_at_once(fas, tmp_path, request_):
    done = fas("sweep", "smoke", "--out", tmp_path / "out", "--set", request_)
    assert done.returncode == 2 and "can never be placed" in done.stderr and "4 CPU + 1 GPU" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_trial_goes_on_from_an_object_store(bucket):
    store, plan = Store(bucket.uri), make_plan(load_spec({"set": TINY | {"group_size": 8}}))
    folder, job = SweepFolder.create(store, plan), Job(store.address, plan.trials[0], None, [6], {})
    for expected in ("unfinished", "finished"):
        runner = TrialRunner.__new__(TrialRunner)
        runner.setup({"job": job})
        while not (report := runner.step()).get("done") and not ("rung" in report and expected == "unfinished"):
            pass
        runner.cleanup()
        assert folder.state(job.trial).status == expected
    assert store.path is None and fas_lab.read_curves(bucket.uri)["iteration"].to_pylist() == list(range(13))
    assert fas_lab.write_report(bucket.uri) == bucket.uri.replace("?", "/report.html?")
    assert b"1 finished" in bucket.objects["sweep/report.html"]
