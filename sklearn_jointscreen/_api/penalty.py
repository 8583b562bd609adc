"""Checks of the arguments that have a value for each atom, by position or by label."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._api.entry import Setup
from sklearn_jointscreen._api.groups import check_group_weights, check_groups
from sklearn_jointscreen._api.labels import Labels, by_label
from sklearn_jointscreen._api.smoothness import check_smoothness
from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._core.penalty.constraints import Constraints, check_constraints
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.preparation import make_plan
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty, Partition
from sklearn_jointscreen._methods.groups.run import Grouped
from sklearn_jointscreen._methods.groups.trials import GroupPlan
from sklearn_jointscreen._methods.smooth.plan import Smoothing, SmoothPlan
from sklearn_jointscreen._methods.smooth.run import Smoothed
from sklearn_jointscreen._types import Floats


class PenaltyTerms(NamedTuple):
    """The penalty and the constraints of each atom, as arrays."""

    weights: Floats | None
    signed: bool  # some coefficient may be negative
    constraints: Constraints | None
    smoothing: Smoothing | None
    groups: GroupPenalty | None

    def plan(self, dictionary: Dictionary, setup: Setup, **work_ahead: Any) -> Plan:
        """``work_ahead`` is for ``make_plan``; smoothness and groups prepare nothing in advance."""
        if self.smoothing is not None:
            return SmoothPlan.of(dictionary, self.smoothing, setup.method.has_intercept)
        if self.groups is not None:
            return GroupPlan(dictionary, "standard", groups=self.groups)
        return make_plan(dictionary, setup.options, **work_ahead)


def check_penalty(
    setup: Setup, labels: Labels, n_atoms: int, grid: tuple[int, ...] | None = None
) -> PenaltyTerms:
    """``grid`` has the sides of the images that X takes, if it is an operator that says so."""
    arguments, method = setup.arguments, setup.method

    def aligned(name: str, default: float) -> Any:
        values = getattr(arguments, name)
        return None if values is None else by_label(name, values, labels, n_atoms, default)

    weights = _check_weights(aligned("penalty_weights", 1.0), n_atoms)
    lower = aligned("lower_bounds", 0.0 if arguments.positive else -np.inf)
    limits = lower, aligned("upper_bounds", np.inf), arguments.sum_to
    signed, constraints = check_constraints(*limits, arguments.positive, weights, n_atoms)
    if constraints is not None and setup.selection.max_nonzero is not None:
        constraints.roomiest(setup.selection.max_nonzero)  # this refuses a limit that is too low
    smoothing = groups = None
    if isinstance(method, Smoothed):
        roughness = check_smoothness(arguments.smoothness, n_atoms, grid, labels, weights)
        smoothing = Smoothing(roughness, weights, signed, constraints)
    elif isinstance(method, Grouped):
        numbers, names = check_groups(1 if method.is_joint else arguments.groups, n_atoms, labels)
        strengths = check_group_weights(arguments.group_weights, names)
        groups = GroupPenalty(Partition.of_labels(numbers), 0.0, strengths, signed)
    return PenaltyTerms(weights, signed, constraints, smoothing, groups)


def _check_weights(penalty_weights: Any, n_atoms: int) -> Floats | None:
    if penalty_weights is None:
        return None
    weights = real_array("penalty_weights", penalty_weights)
    if weights.shape != (n_atoms,):
        raise ValueError(f"penalty_weights must have shape ({n_atoms},), got {weights.shape}.")
    if not weights.min() >= 0:
        raise ValueError("penalty_weights must not be negative or NaN.")
    return weights
