"""The route of a fit with ``smoothness``."""

from math import inf
from typing import Protocol

import numpy as np

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import CHOICES, NONE, Route, choose
from sklearn_jointscreen._core.plan.task import Task


class Smoothness(Protocol):
    """What the planner asks about the penalty on roughness."""

    def can_copy_rows(self) -> bool:
        """Say whether L is small enough to be a dense array."""

    def is_structured(self) -> bool:
        """Say whether a band and a few directions of X hold the whole Hessian."""


def choose_for_smoothing(
    plan: Plan, task: Task, smoothness: Smoothness, n_sharing: int = 1
) -> Route:
    """``n_sharing`` signals could share one factor.

    The other roles stay empty, because the core's route on stacked rows changes with alpha.
    """
    atoms = plan.dictionary.atoms.plain
    n_samples, n_atoms = atoms.shape
    is_dense = atoms.costs.repack < inf or n_samples * n_atoms <= tuning.COPIED_ENTRIES
    is_dense &= n_atoms <= tuning.SMOOTH_ATOMS
    if is_dense:
        # Only the core can round an answer to float32, and it is quicker on dense rows.
        may_gain = n_atoms > tuning.STRUCTURED_ATOMS and task.dtype == np.float64
        may_gain &= n_sharing < tuning.FEW_SIGNALS and not task.l1[0]  # the core screens, too
        is_dense = smoothness.can_copy_rows() and not (may_gain and smoothness.is_structured())
    parts = ("dense_hessian", is_dense), ("projected_newton", True)
    return Route._make([NONE] * len(Route._fields))._replace(
        signals=CHOICES["signals"]["one_by_one"],
        smoothing=choose("smoothing", task.options.forced, parts),
    )
