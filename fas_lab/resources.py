"""Whether the cluster can ever give a training what it asks for. Ray itself would wait for ever."""

from algorithms.settings import Settings
from fas_env.errors import InputError


def require_resources(settings: Settings) -> None:
    import ray

    learners = settings.num_learners
    wanted = {
        "CPU": settings.num_env_runners + learners * settings.num_cpus_per_learner,
        "GPU": settings.num_env_runners * settings.num_gpus_per_env_runner
        + max(learners, 1) * settings.num_gpus_per_learner,
    }
    for name, amount in wanted.items():
        if amount > (available := ray.cluster_resources().get(name, 0)):
            raise InputError(
                f"the env runners and learners need {amount:g} {name}, and the cluster has {available:g}; "
                "lower the num_... settings"
            )
