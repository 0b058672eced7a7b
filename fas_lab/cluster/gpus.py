"""Whether the GPUs that a training asks for can serve it. Ray counts devices without asking torch."""

from collections.abc import Callable, Collection, Sequence

from algorithms.settings import Settings
from fas_env.errors import InputError
from fas_lab.cluster.nodes import Node, call_on_nodes, live_nodes

_LARGEST_SHARED_FRACTION = 0.5


def require_separate_gpus(settings: Settings) -> None:
    """Refuses learners that Ray may pack on one device."""
    if settings.num_learners > 1 and 0 < settings.num_gpus_per_learner <= _LARGEST_SHARED_FRACTION:
        raise InputError(
            f"num_gpus_per_learner={settings.num_gpus_per_learner:g} would put several of the {settings.num_learners} "
            "learners on one GPU, which NCCL rejects; set num_gpus_per_learner=1, or num_learners=0"
        )


def check_gpus(trainings: Collection[Settings], warn: Callable[[str], None]) -> None:
    """Warns if a training would fall back on the CPU, and refuses one whose learners would fail in NCCL."""
    for settings in trainings:
        require_separate_gpus(settings)
    if not any(settings.num_gpus_per_learner or settings.num_gpus_per_env_runner for settings in trainings):
        return
    if not (problem := _first_problem(live_nodes("GPU"))):
        return
    if any(settings.num_learners > 1 and settings.num_gpus_per_learner for settings in trainings):
        raise InputError(f"{problem}, and several learners need it for NCCL; set num_gpus_per_learner=0")
    warn(fallback_warning(problem))


def fallback_warning(problem: str) -> str:
    return f"{problem}, so training there uses the CPU"


def gpu_problem() -> str | None:
    """`why_no_gpu`, with the name of this process's node."""
    import ray

    cause = why_no_gpu()
    return cause and f"torch cannot use the GPU of the node {ray.util.get_node_ip_address()} ({cause})"


def why_no_gpu() -> str | None:
    """Why torch cannot use a GPU in this process, if it cannot."""
    import torch

    if torch.cuda.is_available():
        return None
    if torch.version.cuda:
        return f"it needs an NVIDIA GPU with a driver for CUDA {torch.version.cuda}"
    return "this torch has no CUDA support"


def _first_problem(nodes: Sequence[Node]) -> str | None:
    return next(filter(None, call_on_nodes(gpu_problem, nodes)), None)
