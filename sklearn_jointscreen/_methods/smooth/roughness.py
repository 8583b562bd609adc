"""The matrix L of the penalty |Lw|^2."""

from functools import cached_property, lru_cache, reduce
from math import comb, prod
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._core.tuning import SMOOTH_ATOMS
from sklearn_jointscreen._methods.smooth.tuning import (
    DENSE_ENTRIES,
    DENSE_ROWS,
    KEPT_GRID,
    WIDEST_BAND,
)
from sklearn_jointscreen._types import EPSILON, Floats, Mask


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
    def largest(self) -> float:
        """The largest entry of L'L."""
        return float(self.diagonal.max())

    @property
    def can_be_dense(self) -> bool:
        """A graph may have far more edges than atoms, and then its L must stay sparse."""
        return bool(
            self.matrix.shape[0] <= max(DENSE_ROWS * self.n_atoms, DENSE_ENTRIES / self.n_atoms)
        )

    @cached_property
    def dense(self) -> Floats:
        return np.asarray(self.matrix.toarray())

    @cached_property
    def dense_gram(self) -> Floats:
        return self.dense.T @ self.dense if self.can_be_dense else self.gram.toarray()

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
        floor = 16 * EPSILON * self.largest
        if self.n_atoms > SMOOTH_ATOMS:
            return floor
        values = np.linalg.eigvalsh(self.dense_gram)
        return float(values.min(where=values > floor, initial=values[-1]))

    @property
    def can_be_inverted(self) -> bool:
        """Say whether ``null_space`` and ``preimage_squares`` are within reach."""
        return self.n_atoms <= SMOOTH_ATOMS and self.can_be_dense

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """The singular values of L that are above its rounding, and all its right vectors."""
        _, sizes, rows = np.linalg.svd(self.dense, full_matrices=len(self.dense) < self.n_atoms)
        return sizes[sizes > EPSILON * self.n_atoms * sizes[0]], rows

    @cached_property
    def null_space(self) -> Floats:
        """Orthonormal rows that span what L maps to zero."""
        sizes, rows = self._directions
        return rows[len(sizes) :]

    def null_space_on(self, listed: NDArray[np.intc]) -> Floats:
        """Return the same for some atoms alone, with the others held still."""
        rows = self.null_space
        if len(listed) == self.n_atoms or len(rows) == 0:
            return rows[:, listed]
        others = np.delete(rows, listed, axis=1)
        squares, mixes = np.linalg.eigh(others @ others.T)
        return np.asarray(mixes[:, squares < 16 * EPSILON].T @ rows[:, listed])

    def preimage_squares(self, v: Floats) -> float:
        """Return |z|^2 for a z with L'z = v, leaving out the part of v in the null space."""
        sizes, rows = self._directions
        return float(np.sum((rows[: len(sizes)] @ v / sizes) ** 2))

    def neighbours(self, atoms: Mask) -> Mask:
        """Return the atoms that L links with some of these."""
        linked = np.zeros(len(atoms), bool)
        linked[self.gram[np.flatnonzero(atoms[: self.n_atoms])].indices] = True
        return linked

    def state(self) -> dict[str, Any]:
        """Return plain data, from which ``roughness_from_state`` makes the same again."""
        return {"matrix": self.matrix}


class Ridge(Roughness):
    """The L of a plain ridge: the root of each atom's penalty weight, on the diagonal."""

    def __init__(self, weights: Floats) -> None:
        super().__init__(diagonal_matrix(np.sqrt(weights)))

    @cached_property
    def dense_gram(self) -> Floats:
        return np.diag(self.diagonal)

    @cached_property
    def least_eigenvalue(self) -> float:
        return float(self.diagonal.min(where=self.diagonal > 0, initial=self.diagonal.max()))

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        order = np.argsort(-self.diagonal, kind="stable")
        sizes = np.sqrt(self.diagonal[order])
        return sizes[sizes > 0], np.eye(self.n_atoms)[order]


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
            side, factors = self.sides[axis], [diagonal_matrix(np.ones(n)) for n in self.sides]
            bands = np.outer(self.stencil, np.ones(side)), np.arange(self.order + 1)
            factors[axis] = sparse.dia_array(bands, (side - self.order, side)).tocsr()
            blocks.append(reduce(lambda a, b: sparse.kron(a, b, "csr"), factors))
        return sparse.csr_array(sparse.vstack(blocks))

    @cached_property
    def dense(self) -> Floats:
        grid = np.eye(self.n_atoms).reshape(*self.sides, -1)
        blocks = [self._along(axis, grid) for axis in self.axes]
        return np.vstack([block.reshape(-1, self.n_atoms) for block in blocks])

    def squares(self, w: Floats) -> float:
        grid, total = w[: self.n_atoms].reshape(self.sides), 0.0
        for axis in self.axes:
            z = self._along(axis, grid).ravel()
            total += z.dot(z)
        return float(total)

    def _along(self, axis: int, grid: Floats) -> Floats:
        """On a short curve this takes a third of the time of ``np.diff``."""
        lines = grid.swapaxes(0, axis)
        for _ in range(self.order):
            lines = lines[1:] - lines[:-1]
        return lines.swapaxes(0, axis)

    def times(self, w: Floats) -> Floats:
        out = np.zeros(len(w))
        grid, total = (v[: self.n_atoms].reshape(self.sides) for v in (w, out))
        for axis in self.axes:
            # The transpose of a difference is minus the difference of what zeros surround.
            shape = list(self.sides)
            shape[axis] += self.order
            surrounded = np.zeros(shape)
            inner = (slice(None),) * axis + (slice(self.order, self.sides[axis]),)
            surrounded[inner] = self._along(axis, grid)
            total += self._along(axis, surrounded)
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

    @property
    def can_be_dense(self) -> bool:
        return True

    @property
    def can_be_inverted(self) -> bool:
        return True

    @cached_property
    def _polynomials(self) -> list[Floats]:
        """For each axis, orthonormal columns that span what has no differences along it."""
        places = (np.linspace(-1, 1, side) for side in self.sides)
        powers = (legvander(x, min(self.order, len(x)) - 1) for x in places)
        return [np.linalg.qr(columns)[0] for columns in powers]

    @cached_property
    def null_space(self) -> Floats:
        return reduce(lambda a, b: np.kron(a, b).astype(float), self._polynomials).T

    def null_space_on(self, listed: NDArray[np.intc]) -> Floats:
        """Along one axis, a polynomial of so low a degree cannot have so many zeros."""
        if max(self.sides) == self.n_atoms >= len(listed) + self.order:
            return np.empty((0, len(listed)))
        return super().null_space_on(listed)

    def preimage_squares(self, v: Floats) -> float:
        """Repeated cumulative sums undo the differences, one axis after another."""
        rest, squares = v.reshape(self.sides), 0.0
        for axis in self.axes:
            lines, basis = rest.swapaxes(axis, -1), self._polynomials[axis]
            polynomial = lines @ basis @ basis.T
            z = lines - polynomial
            for _ in range(self.order):
                z = z.cumsum(axis=-1)[..., :-1]
            squares += float(np.vdot(z, z))
            rest = polynomial.swapaxes(axis, -1)
        return squares

    def state(self) -> dict[str, Any]:
        return {"sides": self.sides, "order": self.order}


def differences_on(sides: tuple[int, ...], order: int) -> Differences:
    """Fits on one small grid share what is known of its L, which costs as much as two trials."""
    return (_kept if prod(sides) <= KEPT_GRID else Differences)(sides, order)


_kept = lru_cache(2)(Differences)


def roughness_from_state(state: dict[str, Any]) -> Roughness:
    return Roughness(**state) if "matrix" in state else Differences(**state)


def diagonal_matrix(entries: Floats) -> Any:
    """Return a sparse array. The oldest SciPy that is supported has no ``diags_array``."""
    return sparse.dia_array((entries[np.newaxis], [0]), (len(entries),) * 2).tocsr()


def padded(v: Floats, size: int) -> Floats:
    return v if len(v) == size else np.append(v, np.zeros(size - len(v)))
