"""Which evaluation a policy gets."""

import pkgutil

from algorithms.policies.assignment import Assignment
from fas_env.envs.registry import problem_of, task_class
from fas_env.envs.task import Task
from fas_lab.evaluation.base import Evaluation

# By the name of the task, or of the built-in task that it derives from. The first that fits is taken.
_EVALUATIONS = {
    "fixed": "fixed:DesignEvaluation",
    "neural": "drawn:NeuralEvaluation",
    "drawn": "drawn:DrawnEvaluation",
    "probing": "probing:ProbingEvaluation",
    "walking": "walking:WalkingEvaluation",
}


def evaluation_of(assignment: Assignment) -> Evaluation:
    """A task of no known kind is set beside the classical methods."""
    if problem_of(assignment.scenario) == "fixed":
        return _load(_EVALUATIONS["fixed"])(assignment)
    kind = task_class(assignment.task_name)
    known = (path for name, path in _EVALUATIONS.items() if _is_like(kind, task_class(name)))
    return _load(next(known, "draws:DrawsEvaluation"))(assignment)


def _is_like(kind: type[Task], built_in: type[Task]) -> bool:
    return issubclass(kind, built_in) and kind.policy_method == built_in.policy_method


def _load(path: str) -> type[Evaluation]:
    return pkgutil.resolve_name(f"{__package__}.{path}")
