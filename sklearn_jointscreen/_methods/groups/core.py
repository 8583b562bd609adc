"""The parts of a group fit that have no norms of groups in them, which the core solves."""

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import solve_by_core
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty
from sklearn_jointscreen._types import Floats


def solve_without_groups(
    atoms: Atoms, penalty: GroupPenalty, usable: NDArray[np.bool_], signals: Floats, tol: float
) -> Solutions:
    """Solve on the usable groups, with the l1 part alone."""
    weights = np.empty(atoms.shape[1])
    weights[penalty.groups.atoms] = penalty.groups.spread(np.where(usable, 1, np.inf))
    dictionary = weigh(atoms, None if usable.all() else weights, signed=penalty.signed)
    return solve_by_core(dictionary, penalty.l1, Batch(signals), tol)
