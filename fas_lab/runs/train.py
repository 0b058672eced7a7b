"""Runs one training from start or checkpoint to its end."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from algorithms.own_code import refuse_accepting, used_code
from algorithms.settings import Settings, recipe_notice, resolve_settings
from fas_env.channels.own import OWN_SOURCES, OwnSourceKeys
from fas_env.inputs.home import user_path
from fas_env.scenario import Scenario, load_scenario
from fas_lab.cluster import launcher
from fas_lab.cluster.gpus import check_gpus
from fas_lab.cluster.notices import stdout_for_results
from fas_lab.cluster.resources import bundles, require_resources
from fas_lab.cluster.waiting import explained_if_slow
from fas_lab.evaluation.display import Watch, unwatched
from fas_lab.process.command import importing
from fas_lab.process.signals import stop_requests
from fas_lab.process.state import caller_state_kept, python_generator_kept
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.results import below_untrained
from fas_lab.storage.faults import advising

if TYPE_CHECKING:
    from fas_lab.runs.training import Training

# Of two threads that name one folder, the second must find it taken.
_creating = threading.Lock()


@caller_state_kept()
def train(
    scenario: str | Path | Mapping[str, object] | Scenario,
    out: str | Path,
    *,
    resume: bool = False,
    accept_code: bool = False,
    address: str | None = None,
    **settings: object,
) -> dict[str, Any]:
    """Trains one policy. A call that is refused leaves no folder behind.

    Args:
        scenario: A preset's name, a file, a file's keys or a `Scenario`.
        out: The run folder, which must be new or empty unless `resume` is set.
        resume: Whether to go on with the run in `out`.
        accept_code: Whether to resume although your own code has changed, as after mending a fault in it.
        address: A Ray cluster, as for `ray_session`.
        **settings: Those of `fas train --set`, with `algo`, `seed` and `recipe`. A call that names no recipe
            says on stderr which one it got.

    Returns:
        What the run's result.json holds, such as `objective`, `value`, `sum_rate`, `env_steps` and `seconds`.
    """
    loaded = load_scenario(scenario)
    if resume:
        run = RunFolder.open(user_path(out))
        # What is left out stays as the run began, since the defaults may have changed.
        resolved = Settings.from_dict(run.settings.to_dict() | settings)
        return complete(run.resumed(loaded, resolved, accept_code), address)
    refuse_accepting(accept_code)
    with _creating:
        run = RunFolder.create(user_path(out), loaded, resolve_settings(loaded, settings))
    if settings.get("recipe") is None:
        print(recipe_notice(loaded, settings), file=sys.stderr)
    try:
        return complete(run, address)
    except Exception:
        run.discard_if_unused()
        raise


def complete(
    run: RunFolder,
    address: str | None = None,
    on_step: Callable[["Training"], None] = lambda _: None,
    warn: Callable[[str], None] = warnings.warn,
    watch: Watch = unwatched,
) -> dict[str, Any]:
    """Trains whatever is left of a run. Ctrl-C or SIGTERM saves a checkpoint, then raises `KeyboardInterrupt`."""
    if result := run.result():
        return result
    with run.locked():
        checkpoint, damaged = run.read_checkpoint()
        run.record_code()
        for warning in run.scenario.source.warnings():
            warn(warning)
        for file in damaged:
            warn(f"{file} is damaged; going on from {'an earlier checkpoint' if checkpoint else 'the start'}")
        with stdout_for_results(), _ray_for(run, address, warn):
            with importing(), python_generator_kept():
                from fas_lab.runs.training import Training  # Importing RLlib takes seconds.

            _, *remote = bundles(run.settings)
            with explained_if_slow(remote, warn):
                training = Training(run, checkpoint)
            with contextlib.closing(training), advising("when that is put right, go on with --resume"):
                result = _step_to_end(training, on_step, watch)
    if shortfall := below_untrained(result):
        warn(shortfall)
    return result


@contextlib.contextmanager
def _ray_for(run: RunFolder, address: str | None, warn: Callable[[str], None]) -> Iterator[None]:
    """As much of Ray as the run needs, once it is clear that its workers can be placed."""
    own, *remote = bundles(run.settings)
    channel = run.scenario.channel
    may_call_ray = isinstance(channel, OwnSourceKeys) and channel.source not in OWN_SOURCES.own
    if not (remote or own["GPU"] or may_call_ray):
        with launcher.session(address, warn) if address else contextlib.nullcontext():
            _try_own_code(run, on_nodes=False)
            yield
        return
    with launcher.session(address, warn):
        require_resources(run.settings)
        check_gpus([run.settings], warn)
        _try_own_code(run, on_nodes=bool(remote))
        yield


def _try_own_code(run: RunFolder, on_nodes: bool) -> None:
    if used_code(run.scenario, run.settings):
        with importing(), python_generator_kept():
            from fas_lab.cluster.rehearsal import rehearse, require_working_on_nodes  # It imports Ray.

        rehearse(run.scenario, run.settings)
        require_working_on_nodes([(run.scenario, run.settings)] if on_nodes else [])


def _step_to_end(training: "Training", on_step: Callable[["Training"], None], watch: Watch) -> dict[str, Any]:
    with stop_requests() as stop:
        while not training.is_done:
            training.step()
            on_step(training)
            if stop.is_set() or training.is_due_for_saving:
                training.save()
            if stop.is_set():
                raise KeyboardInterrupt
        return training.finish(watch, is_awaited=True)
