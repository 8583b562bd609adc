"""The route of a fit with ``smoothness``."""

from math import inf

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import CHOICES, NONE, Route, choose
from sklearn_jointscreen._core.plan.task import Task


def choose_for_smoothing(plan: Plan, task: Task) -> Route:
    """The other roles stay empty, because the core's route on stacked rows changes with alpha."""
    atoms = plan.dictionary.atoms.plain
    n_samples, n_atoms = atoms.shape
    can_copy = atoms.costs.repack < inf or n_samples * n_atoms <= tuning.COPIED_ENTRIES
    parts = (
        ("dense_hessian", can_copy and n_atoms <= tuning.SMOOTH_ATOMS),
        ("projected_newton", True),
    )
    return Route._make([NONE] * len(Route._fields))._replace(
        signals=CHOICES["signals"]["one_by_one"],
        smoothing=choose("smoothing", task.options.forced, parts),
    )
