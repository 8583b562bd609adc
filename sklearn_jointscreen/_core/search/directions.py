"""The unit atoms of a dictionary, computed on demand."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._types import Floats

BLOCK_ENTRIES = 2**17
SAMPLE_ENTRIES = 2**22


class Directions:
    """The atoms to be grouped, as unit rows that are computed when indexed.

    It holds the penalised atoms that are not zero, centred and weighted as the solver
    sees them. ``directions[rows]`` returns a float64 array, for a slice or an array of
    row numbers; ``numpy.asarray(directions)`` returns them all.

    Attributes
    ----------
    shape : tuple of int
        ``(n_atoms, n_samples)``.
    signed : bool
        Whether coefficients may be negative, so that an atom and its opposite are alike.
    """

    def __init__(self, dictionary: Dictionary) -> None:
        self._columns = dictionary.atoms
        self._norms = dictionary.atoms.norms
        self.atoms = np.flatnonzero(dictionary.scaled_norms).astype(np.intc)
        self.shape = (len(self.atoms), dictionary.atoms.shape[0])
        self.signed = dictionary.signed

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> Floats:
        atoms = self.atoms[rows]
        flat = np.ascontiguousarray(atoms).ravel()
        vectors = self._columns.rows(flat)
        vectors *= 1 / self._norms[flat, np.newaxis]
        return vectors.reshape(*np.shape(atoms), self.shape[1])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def blocks(self, rows: NDArray[np.intp] | None = None) -> Iterator[Floats]:
        """Yield some rows, or all, in blocks of about a megabyte."""
        rows = np.arange(len(self)) if rows is None else rows
        step = max(1, BLOCK_ENTRIES // self.shape[1])
        for start in range(0, len(rows), step):
            yield self[rows[start : start + step]]

    def sample(
        self, count: int, rng: np.random.Generator, rows: NDArray[np.intp] | None = None
    ) -> Floats:
        """Return ``count`` random rows, among ``rows`` if given; fewer if they are long."""
        rows = np.arange(len(self)) if rows is None else rows
        count = min(count, len(rows), max(1, SAMPLE_ENTRIES // self.shape[1]))
        return self[np.sort(rng.choice(rows, count, replace=False))]

    def similarity(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        """Return the cosines between two sets of unit rows, unsigned if ``signed``."""
        cosines = first @ second.T
        return np.abs(cosines, out=cosines) if self.signed else cosines

    def nearest(self, vectors: NDArray[Any]) -> NDArray[np.intp]:
        """Return, for each row, the number of the most similar unit vector."""
        vectors = in_float32(vectors)
        return np.concatenate(
            [self.similarity(in_float32(b), vectors).argmax(axis=1) for b in self.blocks()]
        )


def in_float32(units: NDArray[Any]) -> NDArray[np.float32]:
    """Round unit vectors, and drop the entries whose products would underflow, which is slow."""
    rounded = units.astype(np.float32)
    rounded += 2.0**-30
    rounded -= 2.0**-30
    return rounded


def members_of(labels: NDArray[np.intp], n_groups: int) -> list[NDArray[np.intp]]:
    """Return the rows of each group, in rising order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=n_groups))[:-1])
