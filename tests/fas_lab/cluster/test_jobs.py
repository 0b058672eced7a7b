"""Submitted jobs, job servers' addresses, and clusters that a scheduler started."""

import json
import os
import types

import psutil
import pytest
import ray

import fas_lab
from fas_env import InputError
from fas_lab.cluster.addresses import chosen_address
from fas_lab.cluster.launcher import loopback_cluster

JOB_SERVER = "http://127.0.0.1:8265"


@pytest.fixture
def raylets(monkeypatch):
    """The Ray nodes that seem to run on this machine, as (temporary folder, head)."""
    nodes, uids = [], psutil.Process().uids

    def processes(_):
        for temp, head in nodes:
            words = ["raylet", f"--temp_dir={temp}", f"--gcs-address={head}"]
            yield types.SimpleNamespace(info={"name": "raylet", "cmdline": words}, uids=uids)

    monkeypatch.setattr(psutil, "process_iter", processes)
    return nodes


@pytest.mark.parametrize(
    ("given", "variable", "temp", "chosen", "warning"),
    [
        (None, "", None, "local", None),
        (None, "", "/tmp/fas-a1b2c3d4", "local", None),
        (None, "", "/scratch/fas-grpo/ray", "local", "--address head:6379"),
        (None, JOB_SERVER, "/tmp/ray", "local", "--address head:6379"),
        (None, JOB_SERVER, None, "local", "ray job submit"),
        ("local", "", "/tmp/ray", "local", None),
        (None, "local", "/tmp/ray", "local", None),
        ("auto", JOB_SERVER, None, "auto", None),
        ("auto", "other:1", None, "other:1", None),
        (None, "other:1", "/tmp/ray", "other:1", None),
        ("given:1", "other:1", None, "given:1", None),
    ],
)
def test_a_cluster_is_never_passed_over_in_silence(raylets, monkeypatch, given, variable, temp, chosen, warning):
    monkeypatch.setenv("RAY_ADDRESS", variable)
    raylets += [(temp, "head:6379")] if temp else []
    warnings = []
    assert chosen_address(given, warnings.append) == chosen
    assert [warning in line for line in warnings] == ([True] if warning else [])


def test_a_bad_address_is_named_by_where_it_came_from(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    with pytest.raises(InputError, match=r"^RAY_ADDRESS=ray://"):
        chosen_address(None, print)


def test_a_plain_training_needs_no_address(fas, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", JOB_SERVER)
    done = fas("train", "--out", tmp_path, "--set", "iterations=1", "--set", "init_steps=0", "--json")
    assert done.returncode == 0 and done.json["env_steps"] and "RAY_ADDRESS" not in done.stderr


@pytest.mark.parametrize("command", [["train"], ["sweep", "smoke"], ["reproduce"], ["map"], ["channel", "--out=h.npz"]])
def test_no_output_goes_into_a_jobs_copy_of_its_working_folder(fas, tmp_path, monkeypatch, command):
    copy = tmp_path / "session" / "runtime_resources" / "working_dir_files" / "_ray_pkg_0123"
    copy.mkdir(parents=True)
    monkeypatch.chdir(copy)
    done = fas(*command)
    assert done.returncode == 2 and "--working-dir" in done.stderr and not list(copy.iterdir())


@pytest.mark.slow
def test_workers_get_a_jobs_modules_and_variables_beside_our_code(tmp_path, monkeypatch):
    (tmp_path / "of_the_job").mkdir()
    (tmp_path / "of_the_job" / "__init__.py").write_text("answer = 42")
    runtime_env = {"py_modules": [str(tmp_path / "of_the_job")], "env_vars": {"OF_THE_JOB": "1"}}

    def look():
        import of_the_job

        import tune_configs

        return of_the_job.answer, os.environ["OF_THE_JOB"], "py_modules_files" in tune_configs.__file__

    with loopback_cluster() as (cluster, add_node):
        add_node(num_cpus=1)
        # What Ray's job supervisor gives its entry point.
        monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", json.dumps({"runtime_env": runtime_env, "metadata": {}}))
        monkeypatch.setenv("RAY_ADDRESS", cluster.address)
        with fas_lab.ray_session():
            assert ray.get(ray.remote(look).remote(), timeout=300) == (42, "1", True)
