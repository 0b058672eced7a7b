"""Questions to the nodes of a cluster."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fas_env.errors import InputError
from fas_lab.cluster.launcher import session_address
from fas_lab.cluster.shipping import CODE_FOLDERS

Node = Mapping[str, Any]
"""An entry of `ray.nodes()`."""
_NODE_TIMEOUT_S = 120


def live_nodes(resource: str | None = None) -> list[Node]:
    """The nodes that are alive; with `resource`, such as "GPU", those that have some of it."""
    import ray

    return [node for node in ray.nodes() if node["Alive"] and (not resource or node["Resources"].get(resource))]


def call_on_nodes(function: Callable[..., Any], nodes: Sequence[Node], *arguments: Any) -> list[Any]:
    """What `function` returns on each node; None for a node that is lost or does not answer."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    task = ray.remote(num_cpus=0, max_retries=0)(function)
    calls = [
        task.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)).remote(*arguments)
        for node in nodes
    ]
    if calls:
        ray.wait(calls, num_returns=len(calls), timeout=_NODE_TIMEOUT_S)
    answers = []
    for call in calls:
        try:
            answers.append(ray.get(call, timeout=0))
        except ray.exceptions.RuntimeEnvSetupError as error:
            raise InputError(f"a node cannot take the code: {str(error).strip().splitlines()[-1]}") from None
        except ray.exceptions.RayError:
            answers.append(None)
    return answers


def require_same_code() -> None:
    """Ray sends code only in `ray.init`. So if the caller made that call, the nodes must have this code already."""
    if session_address():
        return
    names = [folder.name for folder in CODE_FOLDERS]

    def digest() -> str:
        # It is sent by value and imports nothing of ours, which the node may lack.
        import hashlib
        from importlib.util import find_spec
        from pathlib import Path

        sources = hashlib.sha256()
        for spec in map(find_spec, names):
            if spec and spec.origin:
                for file in sorted(Path(spec.origin).parent.rglob("*.py")):
                    sources.update(file.read_bytes())
        return sources.hexdigest()

    nodes, ours = live_nodes("CPU"), digest()
    for node, theirs in zip(nodes, call_on_nodes(digest, nodes), strict=True):
        if theirs not in (ours, None):
            raise InputError(
                f"the node {node['NodeManagerAddress']} lacks this version of fas-grpo, and code cannot be sent after "
                "ray.init(); replace that call by `with fas_lab.ray_session(address):`, which sends it"
            )
