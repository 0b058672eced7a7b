"""What a report is about. A single run is read as a sweep of one trial."""

from algorithms.own_code import stored_hashes
from algorithms.policies.policy import POLICY_FILE, Policy
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_lab.runs.folder import RUN_FILE
from fas_lab.storage.records import read_record
from fas_lab.storage.store import Store
from fas_lab.sweeps.classical import stored_settings
from fas_lab.sweeps.folder import SWEEP_FILE, SweepFolder
from fas_lab.sweeps.plan import Plan, Trial


class _SingleRun(SweepFolder):
    def place(self, trial: Trial, name: str) -> str:
        return name


def open_subject(store: Store) -> SweepFolder:
    if store.exists(SWEEP_FILE):
        return SweepFolder.open(store)
    if not store.exists(RUN_FILE):
        raise InputError(f"{store} is neither a run nor a sweep folder: it has no {RUN_FILE} or {SWEEP_FILE}")
    with store.reading(RUN_FILE) as file:
        record = read_record(file, "scenario", "settings")
    scenario = Scenario.from_stored(record["scenario"], str(file))
    settings = stored_settings(record["settings"], str(file))
    trial = Trial("run", 0, {"algo": settings.algo}, "only", settings)
    folder = _SingleRun(store, Plan({}, [trial], {"only": scenario}, code=stored_hashes(record, file)))
    if error := folder.state(trial).error:
        raise InputError(error)
    return folder


def read_policy(folder: SweepFolder, trial: Trial) -> Policy:
    with folder.store.reading(folder.place(trial, POLICY_FILE)) as file:
        return Policy.load(file)
