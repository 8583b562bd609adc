"""Dictionaries that are not an array in memory."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.costs import Costs
from sklearn_jointscreen._core.atoms.measure import Measured
from sklearn_jointscreen._types import Floats

Listed = NDArray[np.intc]


class Source(ABC):
    """Stands for X. It is measured once, and then belongs to the atoms of one fit."""

    shape: tuple[int, int]
    dtype: np.dtype[Any] = np.dtype(np.float64)  # the type in which coefficients are stored

    @abstractmethod
    def measure(self, probe: Floats, roots: Floats | None, centre: bool) -> Measured:
        """Check X, and return its atoms with each row times its root, and perhaps centred."""

    @abstractmethod
    def predict(self, coef: NDArray[Any]) -> NDArray[Any]:
        """Return X as it was given times the columns of ``coef``."""


class External(Source):
    """A source whose products Python code makes. They are of the centred and weighted atoms."""

    exact_norms: bool

    @abstractmethod
    def costs(self) -> Costs:
        """Return what its operations cost. If ``gram`` is finite, it has a method of that name."""

    @abstractmethod
    def forward(self, listed: Listed, shares: Floats) -> Floats:
        """Return the sum of some atoms times their shares."""

    @abstractmethod
    def adjoint(self, v: Floats, listed: Listed | None) -> Floats:
        """Return the products of some atoms with v, or of all."""

    def columns(self, listed: Listed) -> Floats:
        """Return some atoms as rows."""
        return np.array([self.forward(atom, np.ones(1)) for atom in listed[:, np.newaxis]])
