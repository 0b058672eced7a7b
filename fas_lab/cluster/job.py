"""How the driver describes itself to Ray."""

from typing import Any

from ray.job_config import JobConfig

from fas_lab.cluster.shipping import with_our_code


class DriverConfig(JobConfig):
    """Adds our code after Ray has read a submitted job's runtime env. `ray.init` refuses a key that both have."""

    def __init__(self, is_local: bool) -> None:
        self._is_local = is_local
        super().__init__()

    def set_runtime_env(self, runtime_env: Any, validate: bool = False) -> None:
        # Ray validates once it has uploaded the modules, and then ours are among them.
        super().set_runtime_env(runtime_env if validate else with_our_code(runtime_env or {}, self._is_local), validate)

    def _serialize(self) -> str:
        # Ray has just put the working folder on the workers' path, where a user's `algorithms/` would shadow ours.
        if not self._runtime_env_has_working_dir():
            del self._py_driver_sys_path[-1:]
        return super()._serialize()
