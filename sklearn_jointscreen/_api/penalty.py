"""Checks of the arguments that have a value for each atom, by position or by label."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sklearn_jointscreen._api.labels import Labels, by_label
from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._core.penalty.constraints import Constraints, check_constraints
from sklearn_jointscreen._types import Floats


def check_penalty(
    params: Mapping[str, Any], positive: bool, labels: Labels, n_atoms: int
) -> tuple[Floats | None, bool, Constraints | None]:
    """Return the penalty weights, whether a coefficient may be negative, and the constraints."""
    defaults = {
        "penalty_weights": 1.0,
        "lower_bounds": 0.0 if positive else -np.inf,
        "upper_bounds": np.inf,
    }
    aligned = {
        name: by_label(name, params[name], labels, n_atoms, default)
        for name, default in defaults.items()
        if params[name] is not None
    }
    weights = _check_weights(aligned.get("penalty_weights"), n_atoms)
    params = {**params, **aligned} if aligned else params
    return weights, *check_constraints(params, positive, weights, n_atoms)


def _check_weights(penalty_weights: Any, n_atoms: int) -> Floats | None:
    if penalty_weights is None:
        return None
    weights = real_array("penalty_weights", penalty_weights)
    if weights.shape != (n_atoms,):
        raise ValueError(f"penalty_weights must have shape ({n_atoms},), got {weights.shape}.")
    if not weights.min() >= 0:
        raise ValueError("penalty_weights must not be negative or NaN.")
    return weights
