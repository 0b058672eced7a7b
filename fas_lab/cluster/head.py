"""The processes of a local Ray."""

import contextlib
import inspect
from typing import Any

import psutil
import ray
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray._private.resource_isolation_config import ResourceIsolationConfig

from fas_env.errors import InputError

_ISOLATION_OPTIONS = ("enable_resource_isolation", "cgroup_path", "system_reserved_cpu", "system_reserved_memory")


class LocalHead(Node):
    """The head that `ray.init` would start from the same options, less the one process that looks outside."""

    def __init__(self, **options: Any) -> None:
        isolation = ResourceIsolationConfig(
            **{name: options.pop(name) for name in _ISOLATION_OPTIONS if name in options}
        )
        known, given = inspect.signature(RayParams).parameters, {}
        for name, value in options.items():
            if (key := name if name in known else name.removeprefix("_")) not in known or key == "include_dashboard":
                raise InputError(f"{name}: a local Ray has no such option")
            given[key] = value
        params = RayParams(include_dashboard=False, resource_isolation_config=isolation, **given)
        self.all_processes: dict[str, Any] = {}
        try:
            super().__init__(params, head=True, shutdown_at_exit=False, spawn_reaper=True, ray_init_cluster=True)
        except BaseException:
            self.kill()
            raise

    def start_api_server(self, **options: Any) -> None:
        """With no dashboard, all that this server does is to ask cloud metadata addresses where it runs."""

    def kill(self) -> None:
        """Ends the processes and their workers. Ray would first ask each by SIGTERM, and wait."""
        descendants = []
        for _, process in self.live_processes():
            with contextlib.suppress(psutil.Error):
                descendants += psutil.Process(process.pid).children(recursive=True)
        self.kill_all_processes(check_alive=False, allow_graceful=False, wait=True)
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        ray.experimental.internal_kv._internal_kv_reset()
