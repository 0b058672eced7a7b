"""A Ray that is already running, the size of a local one, its GPUs, and work that waits."""

import os

import pytest
import ray
import torch
from ray.autoscaler.v2 import schema, sdk

import fas_lab
from algorithms.settings import Settings
from fas_env import InputError
from fas_lab.cluster import launcher, nodes, waiting
from fas_lab.cluster.gpus import check_gpus
from fas_lab.cluster.local import usable_cpus
from fas_lab.sweeps.tuning import most_pending_trials

pytestmark = pytest.mark.usefixtures("local_ray")
TINY = {"iterations": 3, "init_steps": 0, "group_size": 8}


@pytest.mark.parametrize(("quota", "affinity", "expected"), [(0.5, 8, 1), (2.5, 8, 2), (6, 3, 3), (None, 1, 1)])
def test_a_local_ray_keeps_to_the_quota_and_the_affinity(monkeypatch, quota, affinity, expected):
    monkeypatch.setattr(ray._private.utils, "_get_docker_cpus", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(affinity), raising=False)
    assert usable_cpus() == expected


def test_an_address_must_name_the_ray_that_is_running(tmp_path):
    own = ray.get_runtime_context().gcs_address
    port = int(own.rpartition(":")[2])
    for same in (None, "local", own, f"localhost:{port}"):
        with fas_lab.ray_session(same):
            pass
    assert ray.is_initialized()
    for other in ("auto", f"127.0.0.1:{port - 1}"):
        with pytest.raises(InputError, match="already connected"):
            fas_lab.run_sweep("smoke", tmp_path / "out", address=other)
    assert not (tmp_path / "out").exists()
    with pytest.warns(UserWarning, match="num_cpus: not used"), fas_lab.ray_session(num_cpus=1):
        pass


def test_the_nodes_of_the_callers_own_ray_must_have_the_code(monkeypatch, tmp_path):
    monkeypatch.setattr(launcher, "_open_address", None)
    nodes.require_same_code()
    assert most_pending_trials() == 200
    (tmp_path / "only_here").mkdir()
    (tmp_path / "only_here" / "__init__.py").write_text("x = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(nodes, "CODE_FOLDERS", [tmp_path / "only_here"])
    with pytest.raises(InputError, match=r"lacks this version.*ray_session"):
        fas_lab.run_sweep("smoke", tmp_path / "out")


@pytest.mark.skipif(torch.cuda.is_available(), reason="the logical GPU must be one that torch cannot use")
def test_a_gpu_that_torch_cannot_use_is_announced_or_refused():
    warnings = []
    check_gpus([Settings()], warnings.append)
    check_gpus([Settings(num_gpus_per_learner=0.5)], warnings.append)
    assert len(warnings) == 1 and "torch cannot use the GPU" in warnings[0] and "uses the CPU" in warnings[0]
    with pytest.raises(InputError, match=r"torch cannot use the GPU.*NCCL"):
        check_gpus([Settings(num_learners=2, num_gpus_per_learner=1)], warnings.append)


@pytest.mark.parametrize("command", [["train"], ["sweep", "smoke", "--dry-run"]])
def test_several_learners_on_one_gpu_are_refused(fas, tmp_path, command):
    done = fas(*command, "--out", tmp_path / "out", "--set", "num_learners=2", "--set", "num_gpus_per_learner=0.5")
    assert done.returncode == 2 and "on one GPU, which NCCL rejects" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("error:no trial is running")
def test_trials_that_wait_say_why(monkeypatch, tmp_path):
    """Other work holds the cluster. The notice, raised as an error, ends the wait."""
    monkeypatch.setattr(waiting, "PATIENCE_S", 0.5)
    held = ray.util.placement_group([{"CPU": 4}])
    assert held.wait(60)
    try:
        with pytest.raises(UserWarning, match=r"00-s0 has waited .* for 1 CPU.* 0 CPU \+ 1 GPU free of 4 CPU.* no new"):
            fas_lab.run_sweep({"set": TINY}, tmp_path)
    finally:
        ray.util.remove_placement_group(held)


def test_a_failed_launch_is_quoted_to_a_training_that_waits(monkeypatch, wait_for):
    reason = "UnauthorizedOperation: not authorized to perform\niam:PassRole"
    failed = schema.LaunchRequest("g5.2xlarge", "gpu_worker", 1, schema.LaunchRequest.Status.FAILED, 0, 1, reason)
    monkeypatch.setattr(sdk, "get_cluster_status", lambda *_: schema.ClusterStatus(failed_launches=[failed]))
    monkeypatch.setattr(waiting, "PATIENCE_S", 0.01)
    notices = []
    with waiting.explained_if_slow([{"CPU": 1, "GPU": 1}], notices.append):
        wait_for(lambda: notices, 60)
    assert "launching a gpu_worker node failed (UnauthorizedOperation: not authorized to perform iam" in notices[0]
