"""Every private name of Ray and numba that the source touches. Go through this list before raising either's version."""

import ast
import importlib
import inspect
import pkgutil
import re
from functools import cache
from pathlib import Path

import pytest

from fas_env.origins import PACKAGES

# The names of each module or class. A function has its parameters after it.
PRIVATE = {
    # A local Ray that stays on loopback, behind a token, and quiet.
    "ray._private.node:Node": [
        "start_api_server(include_dashboard, raise_on_failure, gcs_is_passive)",
        "kill_all_processes(check_alive, allow_graceful, wait)",
        "live_processes()",
        "is_head()",
    ],
    "ray._private.parameter:RayParams": [],
    "ray._private.resource_isolation_config:ResourceIsolationConfig": [],
    "ray._private.ray_constants": ["ENABLE_RAY_CLUSTER", "ENABLE_RAY_CLUSTERS_ENV_VAR"],
    "ray._private.utils": ["get_num_cpus(override_docker_cpu_warning, truncate)"],
    "ray._private.auto_init_hook": ["enable_auto_connect"],
    "ray._private.worker": ["_global_node", "_worker_logs_enabled"],
    "ray._private.worker:init": ["_temp_dir", "_skip_env_hook", "_driver_object_store_memory"],
    "ray._raylet:AuthenticationTokenLoader": ["instance", "reset_cache", "has_token"],
    "ray.experimental.internal_kv": ["_internal_kv_reset()"],
    "ray.autoscaler.v2.sdk": ["get_cluster_status(gcs_address, timeout)"],
    "ray.job_config:JobConfig": ["_serialize()", "_runtime_env_has_working_dir()", "_py_driver_sys_path"],
    # RLlib without a cluster, and without seeding the process.
    "ray.rllib.algorithms.algorithm:Algorithm": [
        "_aggregator_actor_manager",
        "_logdir",
        "_storage",
        "_set_up_metrics()",
        "_setup_logdir()",
        "_check_component(name, components, not_components)",
        "_get_env_id_and_creator(env_specifier, config)",
        "_should_create_evaluation_env_runners(eval_config)",
    ],
    "ray.rllib.env.env_runner_group:EnvRunnerGroup": [
        "_setup(validate_env, config, num_env_runners, local_env_runner)",
        "_env_creator",
        "_ignore_ray_errors_on_env_runners",
        "_num_env_runners_dropped_lifetime",
        "_pg_offset",
        "_policy_class",
        "_remote_args",
        "_remote_config",
        "_remote_config_obj_ref",
        "_tune_trial_id",
        "_worker_manager",
    ],
    "ray.rllib.core.learner.learner_group:LearnerGroup": [
        "_learner",
        "_module_spec",
        "_ts_dropped",
        "_worker_manager",
        "_workers",
    ],
    "ray.rllib.core.learner.torch.torch_learner:TorchLearner": [
        "_device",
        "_make_module()",
        "_make_modules_ddp_if_necessary()",
        "_set_learner_index_and_placement_group(learner_index, placement_group)",
    ],
    "ray.rllib.core.rl_module.rl_module:RLModule": ["_forward(batch, kwargs)", "_forward_train(batch, kwargs)"],
    # Refusing the options that would be ignored.
    "ray.rllib.algorithms.algorithm_config:AlgorithmConfig": [
        "_dont_auto_sync_env_runner_states",
        "_is_atari",
        "_is_frozen",
        "_learner_class",
        "_model_config",
        "_model_config_auto_includes",
        "_per_module_overrides",
        "_prior_exploration_config",
        "_rl_module_spec",
        "_train_batch_size_per_learner",
    ],
    # Kernels that round alike in every process, and whose cache notices any edit.
    "numba.core.caching:FunctionCache": [
        "load_overload(sig, target_context)",
        "save_overload(sig, data)",
        "_cache_file",
        "_py_func",
    ],
    "numba.core.caching:IndexDataCacheFile": ["_index_path", "_source_stamp"],
    "numba.core.codegen:JITCodeLibrary": ["_optimize_final_module()", "_final_module", "enable_object_caching()"],
    "numba.core.compiler:Compiler": ["state"],
    "numba.core.base:BaseContext": ["cached_internal_func"],
    "numba.core.dispatcher:Dispatcher": ["_cache"],
}
ROOT = Path(__file__).parents[1]
FILES = [file for package in PACKAGES for file in sorted((ROOT / package).rglob("*.py"))]
IS_PRIVATE = re.compile(r"_[a-z][a-z_]*[a-z]").fullmatch
PRIVATE_MODULE = re.compile(r"ray\.(\w+\.)*_|numba\.(core|cpython|np)\b").match
LISTED = {name.partition("(")[0] for names in PRIVATE.values() for name in names}


@cache
def text_of(owner):
    """A class's source with that of its bases."""
    kinds = [kind for kind in getattr(owner, "__mro__", [owner]) if kind.__module__.startswith(("ray.", "numba."))]
    return "".join(map(inspect.getsource, kinds))


@pytest.mark.parametrize("path", PRIVATE)
def test_the_names_are_as_listed(path):
    owner = pkgutil.resolve_name(path)
    for entry in PRIVATE[path]:
        name, is_function, parameters = entry.removesuffix(")").partition("(")
        if is_function:
            given = inspect.signature(getattr(owner, name)).parameters
            found = [each for each in given if each not in ("self", "_ray_trace_ctx")]  # Ray adds that to its actors.
            assert ", ".join(found) == parameters, name
        elif not hasattr(owner, name):
            assert re.search(rf'(self\.|"){name}\b', text_of(owner)), name


def names_in(tree):
    """The private names that a piece of source reads, sets, defines or passes."""
    fields = {ast.Attribute: "attr", ast.FunctionDef: "name", ast.keyword: "arg", ast.Constant: "value"}
    names = (getattr(node, fields[type(node)]) for node in ast.walk(tree) if type(node) in fields)
    return {name for name in names if isinstance(name, str) and IS_PRIVATE(name)}


def defined_in(tree):
    """The functions that it defines, and the attributes that it sets on `self`."""
    stored = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    attributes = {node.attr for node in stored if getattr(node.value, "id", None) == "self"}
    return attributes | {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}


def touched():
    """What the source takes from private modules, shares with a foreign base class, or uses and never defines."""
    found, ours, used = set(), set(), set()
    for file in FILES:
        tree = ast.parse(text := file.read_text(encoding="utf-8"))
        ours |= defined_in(tree)
        if not re.search(r"(import|from) (ray|numba)\b", text):
            continue
        used |= names_in(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and PRIVATE_MODULE(node.module):
                found |= {alias.name for alias in node.names}
        module = importlib.import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                theirs = set(re.findall(r"(?:def |self\.)(_\w+)", text_of(getattr(module, node.name))))
                found |= names_in(node) & theirs
    return found | (used - ours)


@pytest.mark.slow
def test_the_list_is_whole():
    assert sorted(touched() - LISTED - set(re.findall(r"\w+", " ".join(PRIVATE)))) == []


def test_the_list_has_nothing_that_is_no_longer_used():
    words = {word for file in FILES for word in re.findall(r"\w+", file.read_text(encoding="utf-8"))}
    assert sorted(LISTED - words) == []
