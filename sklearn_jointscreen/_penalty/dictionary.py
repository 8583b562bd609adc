"""The atoms, with what the penalty makes of each whatever its strength."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._atoms.compiled import Atoms
from sklearn_jointscreen._atoms.measure import Floats


@dataclass(frozen=True)
class Dictionary:
    atoms: Atoms
    weights: Floats | None  # of the penalty
    signed: bool
    #: norms / weights / max_reach, rounded up; zero for inert and unpenalised atoms.
    reach: NDArray[np.float32]
    max_reach: float
    inert: NDArray[np.intc]  # zero or excluded atoms
    unpenalised: NDArray[np.intc]

    def live_atoms(self) -> NDArray[np.intc]:
        """Return the atoms that may be nonzero."""
        listed = np.arange(len(self.reach), dtype=np.intc)
        return np.delete(listed, self.inert) if len(self.inert) else listed


def weigh(atoms: Atoms, weights: Floats | None, *, signed: bool) -> Dictionary:
    inert = unpenalised = np.empty(0, np.intc)
    reach = norms = atoms.norms
    if weights is not None or norms.min() == 0:
        is_inert = norms == 0
        if weights is not None:
            is_inert |= np.isinf(weights)
            unpenalised = np.flatnonzero((weights == 0) & ~is_inert).astype(np.intc)
            if (norms * 1e-150 > weights)[weights > 0].any():
                raise ValueError("penalty_weights has values too small to divide by; use 0.")
            reach = np.divide(norms, weights, out=np.zeros(len(norms)), where=weights > 0)
            is_inert |= (reach == 0) & (weights > 0)  # a weight so large that it underflows
        inert = np.flatnonzero(is_inert).astype(np.intc)
    max_reach = float(reach.max())
    # The factor outweighs the rounding to float32, and the floor keeps clear of underflow.
    relative = (reach * ((1 + 2e-7) / (max_reach or 1))).astype(np.float32)
    if relative.min() < 1e-20:
        relative[(reach > 0) & (relative < 1e-20)] = 1e-20
    return Dictionary(atoms, weights, signed, relative, max_reach, inert, unpenalised)
