"""The matrix L of the penalty |Lw|^2."""

from functools import cached_property, reduce
from math import comb, prod
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._tuning import EPSILON, SMOOTH_ATOMS, WIDEST_BAND


class Roughness:
    """Any L. A vector may go on past its columns, as with an intercept, and that part is free."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.n_atoms = self.matrix.shape[1]

    def squares(self, w: Floats) -> float:
        """Return |Lw|^2."""
        z = self.matrix @ w[: self.n_atoms]
        return float(z @ z)

    def times(self, w: Floats) -> Floats:
        """Return L'Lw. Its rounding is then mostly of the form L'z, which a gap hardly feels."""
        return padded(self._transposed @ (self.matrix @ w[: self.n_atoms]), len(w))

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T.tocsr()

    @cached_property
    def gram(self) -> Any:
        return sparse.csr_array(self._transposed @ self.matrix)

    @cached_property
    def diagonal(self) -> Floats:
        """That of L'L."""
        return np.bincount(self.matrix.indices, self.matrix.data**2, self.n_atoms).astype(float)

    @cached_property
    def dense(self) -> Floats:
        return np.asarray(self.matrix.toarray())

    @cached_property
    def dense_gram(self) -> Floats:
        return self.dense.T @ self.dense

    @cached_property
    def bandwidth(self) -> int:
        """How far the entries of L'L lie from its diagonal, at most."""
        starts = self.matrix.indptr[:-1][np.diff(self.matrix.indptr) > 0]
        if len(starts) == 0:
            return 0
        columns = self.matrix.indices
        spans = np.maximum.reduceat(columns, starts) - np.minimum.reduceat(columns, starts)
        return int(spans.max())

    @property
    def is_a_curve(self) -> bool:
        """Say whether L links only atoms whose numbers are close."""
        return 0 < self.bandwidth <= WIDEST_BAND

    @cached_property
    def least_eigenvalue(self) -> float:
        """The least of L'L that is not zero. For a large L, it is the least that could matter."""
        floor = 16 * EPSILON * float(self.diagonal.max())
        if self.n_atoms > SMOOTH_ATOMS:
            return floor
        values = np.linalg.eigvalsh(self.dense_gram)
        return float(values.min(where=values > floor, initial=values[-1]))

    def state(self) -> dict[str, Any]:
        """Return plain data, from which ``roughness_from_state`` makes the same again."""
        return {"matrix": self.matrix}


class Differences(Roughness):
    """Differences of one order along each axis of a grid that is long enough to have any."""

    def __init__(self, sides: tuple[int, ...], order: int) -> None:
        self.sides, self.order, self.n_atoms = sides, order, prod(sides)
        self.axes = [axis for axis, side in enumerate(sides) if side > order]
        self.stencil = np.array(
            [(-1) ** (order - k) * comb(order, k) for k in range(order + 1)], float
        )

    @cached_property
    def matrix(self) -> Any:
        blocks = []
        for axis in self.axes:
            side, factors = self.sides[axis], list(map(sparse.identity, self.sides))
            shape = side - self.order, side
            factors[axis] = sparse.diags(self.stencil, range(self.order + 1), shape)
            blocks.append(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
        return sparse.csr_array(sparse.vstack(blocks))

    @cached_property
    def dense(self) -> Floats:
        grid = np.eye(self.n_atoms).reshape(*self.sides, -1)
        blocks = [np.diff(grid, self.order, axis) for axis in self.axes]
        return np.vstack([block.reshape(-1, self.n_atoms) for block in blocks])

    def squares(self, w: Floats) -> float:
        grid = w[: self.n_atoms].reshape(self.sides)
        differences = (np.diff(grid, self.order, axis).ravel() for axis in self.axes)
        return float(sum(z @ z for z in differences))

    def times(self, w: Floats) -> Floats:
        out = np.zeros(len(w))
        grid, total = (v[: self.n_atoms].reshape(self.sides) for v in (w, out))
        for axis in self.axes:
            # The transpose of a difference is minus the difference of what zeros surround.
            shape = list(self.sides)
            shape[axis] += self.order
            surrounded = np.zeros(shape)
            inner = (slice(None),) * axis + (slice(self.order, self.sides[axis]),)
            surrounded[inner] = np.diff(grid, self.order, axis)
            total += np.diff(surrounded, self.order, axis)
        return np.negative(out, out) if self.order % 2 else out

    @cached_property
    def diagonal(self) -> Floats:
        total = np.zeros(self.sides)
        for axis in self.axes:
            own = np.convolve(np.ones(self.sides[axis] - self.order), self.stencil**2)
            np.moveaxis(total, axis, -1)[:] += own
        return total.ravel()

    @cached_property
    def bandwidth(self) -> int:
        return self.order * prod(self.sides[self.axes[0] + 1 :])

    @cached_property
    def least_eigenvalue(self) -> float:
        return float((np.pi / max(self.sides)) ** (2 * self.order))

    def state(self) -> dict[str, Any]:
        return {"sides": self.sides, "order": self.order}


def roughness_from_state(state: dict[str, Any]) -> Roughness:
    return Roughness(**state) if "matrix" in state else Differences(**state)


def padded(v: Floats, size: int) -> Floats:
    return v if len(v) == size else np.append(v, np.zeros(size - len(v)))
