"""Runs a sweep from its file, or from where it stopped, to its end."""

import contextlib
import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from algorithms.own_code import hashes_of, refuse_accepting, require_unchanged, warn_if_changed
from algorithms.settings import RESOURCE_SETTINGS
from algorithms.storage import StorageError
from fas_env.errors import InputError
from fas_lab.cluster import launcher
from fas_lab.cluster.gpus import check_gpus, require_separate_gpus
from fas_lab.cluster.notices import stdout_for_results
from fas_lab.cluster.resources import require_trial_resources
from fas_lab.process.command import importing
from fas_lab.process.state import caller_state_kept, python_generator_kept
from fas_lab.runs.folder import locked
from fas_lab.runs.results import below_untrained
from fas_lab.storage.faults import advising, exists
from fas_lab.storage.output import write_bytes
from fas_lab.storage.store import Store
from fas_lab.sweeps.changes import require_same, with_own_sources, with_resources
from fas_lab.sweeps.folder import SweepFolder, TrialState
from fas_lab.sweeps.plan import Plan, make_plan
from fas_lab.sweeps.results import write_results
from fas_lab.sweeps.shared_storage import require_shared
from fas_lab.sweeps.spec import load_spec

Config = str | Path | Mapping[str, Any]
_LOCK_FILE = ".lock"
_sweeping = threading.Lock()


@caller_state_kept()
def run_sweep(
    config: Config | None,
    out: str | Path,
    *,
    resume: bool = False,
    accept_code: bool = False,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """Runs a sweep to its end. A failed trial raises nothing: its row has `status` "failed" and an `error`.

    Args:
        config: A shipped sweep's name, a file, or a file's keys. With `resume` it may be None.
        out: The sweep folder, or a URI such as s3://BUCKET/PATH.
        resume: Whether to go on with the sweep in `out`.
        accept_code: Whether to resume although your own code has changed, as after mending a fault in it.
        address: A Ray cluster, as for `ray_session`.
        overrides: The keys and values of `--set`.

    Returns:
        A row for each trial, as from `read_trials`.
    """
    store = Store(out)
    plan = prepare(config, store, resume, overrides)
    for notice in plan.notices:
        print(notice, file=sys.stderr)
    return complete(store, plan, resume, address, accept_code=accept_code)


def prepare(config: Config | None, store: Store | None, resume: bool, overrides: Mapping[str, Any] | None) -> Plan:
    """The validated trials. It writes nothing and needs no Ray."""
    plan = _plan(config, store, resume, overrides)
    for trial in plan.trials:
        require_separate_gpus(trial.resources)
    return plan


def _plan(config: Config | None, store: Store | None, resume: bool, overrides: Mapping[str, Any] | None) -> Plan:
    if not resume:
        if config is None:
            raise InputError("name a sweep file or a shipped sweep, as in `fas sweep smoke`")
        return make_plan(load_spec(config, overrides))
    if store is None:
        raise InputError("--resume needs the sweep's folder; add --out DIR")
    stored = SweepFolder.open(store).plan
    if config is None:
        if fixed := sorted((overrides or {}).keys() - RESOURCE_SETTINGS):
            raise InputError(f"--set {fixed[0]}: without the sweep file, --resume can change only resources")
        return with_resources(stored, overrides or {})
    spec = load_spec(config, overrides)
    given = make_plan(spec)
    require_same(stored, given, store)
    return with_resources(with_own_sources(stored, given), spec.set)


def complete(
    store: Store,
    plan: Plan,
    resume: bool,
    address: str | None = None,
    watch: Callable[[Mapping[str, TrialState]], None] = lambda _: None,
    warn: Callable[[str], None] = warnings.warn,
    accept_code: bool = False,
) -> list[dict[str, Any]]:
    """Runs whatever is left of a plan. `watch` is called often, with each trial's state by name."""
    folder = SweepFolder(store, plan)
    if not resume:
        refuse_accepting(accept_code)
        SweepFolder.require_free(store)
    with _only_sweep(), _claimed(store):
        states = {trial.name: folder.state(trial) if resume else TrialState() for trial in plan.trials}
        todo = [trial for trial in plan.trials if not states[trial.name].is_over]
        if not todo:
            warn_if_changed(plan.code)
            return write_results(folder)
        code = plan.used_code(todo)
        if accept_code:
            folder.record_code(hashes_of(code))
        elif resume:
            require_unchanged(plan.code, code, store)
        watch(states)
        with stdout_for_results(), launcher.session(address, warn), python_generator_kept():
            require_trial_resources({trial.name: trial.resources for trial in todo})
            warn_once = functools.cache(warn)
            check_gpus([trial.resources for trial in todo], warn_once)
            require_shared(store)
            if code:
                from fas_lab.cluster.rehearsal import require_working_on_nodes

                require_working_on_nodes(plan.kinds_of_work(todo))
            if not resume:
                SweepFolder.create(store, plan)
            with importing():
                from fas_lab.sweeps.tuning import run_trials  # Importing Tune takes seconds.

            with advising("when that is put right, go on with --resume"):
                try:
                    run_trials(folder, states, watch, warn_once)
                except StorageError:
                    raise  # The tables would fail in the same way.
                except BaseException:
                    write_results(folder)
                    raise
                rows = write_results(folder)
    for row in rows:
        if row["status"] == "finished" and (warning := below_untrained(row)):
            warn(f"in {row['trial']}, {warning}")
    return rows


@contextlib.contextmanager
def _only_sweep() -> Iterator[None]:
    """Tune keeps its settings and its trials' resources for the whole process."""
    if not _sweeping.acquire(blocking=False):
        raise InputError("another thread is running a sweep; wait for it, or start this one in a process of its own")
    try:
        yield
    finally:
        _sweeping.release()


@contextlib.contextmanager
def _claimed(store: Store) -> Iterator[None]:
    """Refuses a folder that cannot be written or is in use, and leaves none behind if the sweep is refused."""
    with store.writing(_LOCK_FILE) as file:
        if not exists(file):
            write_bytes(file, b"")
    busy = f"another sweep is running in {store}; wait for it, or stop it"
    with locked(store.path / _LOCK_FILE, busy) if store.path else contextlib.nullcontext():
        try:
            yield
        finally:
            with contextlib.suppress(OSError, InputError):
                if not store.path or store.names() == [_LOCK_FILE]:
                    store.remove(_LOCK_FILE)
                if store.path:
                    store.path.rmdir()
