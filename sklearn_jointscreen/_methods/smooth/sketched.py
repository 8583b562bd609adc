"""The preconditioner for any X: its strongest directions, beside a band of L'L."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sklearn_jointscreen._core.tuning import COPIED_ENTRIES, NORM_PROBES
from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.preconditioners import Preconditioner
from sklearn_jointscreen._methods.smooth.roughness import Differences, Roughness, padded
from sklearn_jointscreen._types import EPSILON, Floats, Mask


class Sketch(NamedTuple):
    """X is about ``basis @ products``. The ``rest`` has the squares of what that leaves out."""

    basis: Floats
    products: Floats
    rest: Floats
    is_whole: bool  # the rest is negligible, as for most smooth kernels


def sketch_of(design: Design) -> Sketch:
    """Take directions from the images of random vectors, for as long as they bring much."""
    rng, n_samples, squares = np.random.default_rng(0), design.n_samples, design.squares(None)
    most = max(min(tuning.MOST_RANK, COPIED_ENTRIES // max(n_samples, design.size), n_samples), 1)
    images, left, total = np.empty((0, n_samples)), np.inf, squares.sum() or 1
    while True:
        count, before = min(max(len(images), tuning.SKETCH_RANK), most - len(images)), left
        images = np.vstack([images, design.forward_rows(rng.standard_normal((count, design.size)))])
        basis = np.linalg.qr(images.T)[0]
        probes = rng.standard_normal((NORM_PROBES, n_samples))
        left = np.sum(design.adjoint_rows(probes - probes @ basis @ basis.T) ** 2) / NORM_PROBES
        is_whole = bool(left <= tuning.LEAST_REST * total)
        is_slow = left > tuning.SKETCH_FALL * min(before, total)
        if is_whole or is_slow or len(images) == most:
            break
    if left > total / 2:
        return Sketch(basis[:, :0], np.empty((0, design.size)), squares, False)
    products = design.adjoint_rows(basis.T.copy())
    sizes, turns = np.linalg.eigh(products @ products.T)
    turns = turns[:, sizes > tuning.WEAKEST_DIRECTION * total]
    # Few probes tell the size of the rest, but not how it is spread over the atoms.
    return Sketch(basis @ turns, turns.T @ products, squares * left / total, is_whole)


def has_usable_band(roughness: Roughness) -> bool:
    """Say whether L'L is cheap to factor, and keeps its slowest waves through that rounding."""
    if roughness.n_atoms * roughness.bandwidth**2 > tuning.BAND_WORK:
        return False
    shift = tuning.BAND_SHIFT * roughness.largest
    return not isinstance(roughness, Differences) or roughness.least_eigenvalue > shift


class Factor(NamedTuple):
    """On some atoms the Hessian is C (I + Z'Z) C', for a banded C. Z has orthogonal rows."""

    atoms: NDArray[np.intp]
    bands: Floats  # those of C, as LAPACK keeps a lower triangle
    directions: Floats  # the rows of Z
    sizes: Floats  # their squared norms

    def solve(self, v: Floats) -> Floats:
        """Woodbury's identity inverts the middle."""
        out = np.zeros(len(v))
        if len(self.atoms):
            own = lapack.dtbtrs(self.bands, v[self.atoms], "L")[0].ravel()
            own -= (self.directions @ own / (1 + self.sizes)) @ self.directions
            out[self.atoms] = lapack.dtbtrs(self.bands, own, "L", "T")[0].ravel()
        return out


class Pencil(NamedTuple):
    """The directions of some atoms in which both X'WX and L'L are diagonal, as far as X sees any.

    Some are *flat*, and have no penalty. Each of the others has a ratio of its two entries.
    """

    ratios: Floats
    images: Floats  # orthonormal rows: those of the flat ones and then the others, under sqrt(W) X
    n_flat: int
    log_flat: float  # the determinant of X'WX on an orthonormal basis of the flat ones

    def freedom(self, l2: float) -> float:
        return self.n_flat + float((self.ratios / (self.ratios + l2)).sum())


class Sketched(Preconditioner):
    """Has the strongest directions of X, and of the rest only the diagonal.

    It has L'L exactly if its band is worth factoring, and else its diagonal too. With a whole
    sketch and that band it is all but the Hessian itself, at a cost that is linear in the atoms.
    """

    def __init__(self, design: Design, roughness: Roughness) -> None:
        super().__init__(design, roughness)
        self.sketch = sketch_of(design)
        self.rest = self.sketch.rest + tuning.LEAST_REST * design.squares(None)
        self.is_exact = self.sketch.is_whole and len(self.sketch.products) > 0
        self.is_exact = self.is_exact and has_usable_band(roughness)
        self.links = None  # the rows, the columns and the values of L'L under its diagonal
        if self.is_exact or roughness.is_a_curve:
            entries = roughness.gram.tocoo()
            below = entries.row > entries.col
            self.links = entries.row[below], entries.col[below], entries.data[below]

    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        return self.factor(weights, l2, moving).solve

    def pencil(self, weights: Floats | None, atoms: NDArray[np.integer]) -> Pencil:
        """This needs ``is_exact``. The shift that makes L'L regular is all that a flat one has."""
        chosen, diagonal = np.zeros(self.design.size, bool), self.roughness.diagonal
        chosen[atoms] = True
        diagonal = padded(diagonal, len(chosen))[chosen]
        shift = tuning.BAND_SHIFT * np.where(diagonal > 0, diagonal, self.roughness.largest or 1)
        bands, (basis, root) = self._bands(diagonal + shift, 1, chosen), self._weighted(weights)
        whitened = lapack.dtbtrs(bands, (root @ self.sketch.products[:, chosen]).T, "L")[0]
        columns, sizes, turns = np.linalg.svd(whitened, full_matrices=False)
        directions = lapack.dtbtrs(bands, columns, "L", "T")[0]
        is_flat = (shift @ directions**2 > 1 / 2) & (sizes > EPSILON * sizes.max(initial=0))
        flat = directions[:, is_flat] / sizes[is_flat]
        images = np.vstack([turns[is_flat], turns[~is_flat]]) @ basis.T
        log_flat = -2 * np.log(np.linalg.svd(flat, compute_uv=False)).sum()
        return Pencil(sizes[~is_flat] ** 2, images, flat.shape[1], float(log_flat))

    def _weighted(self, weights: Floats | None) -> tuple[Floats, Floats]:
        """Return an orthonormal basis of the weighted sketch, and the factor that leads back."""
        if weights is None:
            return self.sketch.basis, np.eye(len(self.sketch.products))
        basis, root = np.linalg.qr(self.sketch.basis * np.sqrt(weights)[:, np.newaxis])
        return basis, root

    def factor(self, weights: Floats | None, l2: float, moving: Mask) -> Factor:
        atoms = np.flatnonzero(moving)
        rest = self.rest * (1 if weights is None else weights.mean())
        diagonal = rest + l2 * padded(self.roughness.diagonal, len(rest)) * (1 + tuning.BAND_SHIFT)
        diagonal[diagonal <= 0] = diagonal.max() or 1
        bands, rows = self._bands(diagonal[atoms], l2, moving), self.root(weights, atoms)
        if rows.size == 0:
            return Factor(atoms, bands, rows[:0], np.empty(0))
        rows = lapack.dtbtrs(bands, rows.T, "L", overwrite_b=1)[0].T
        sizes, turns = np.linalg.eigh(rows @ rows.T)
        return Factor(atoms, bands, turns.T @ rows, sizes.clip(0))

    def root(self, weights: Floats | None, atoms: NDArray[np.intp]) -> Floats:
        """Return an R with a column for each atom, whose R'R is the sketch of their X'WX."""
        rows = self.sketch.products.take(atoms, 1)
        return rows if weights is None or rows.size == 0 else self._weighted(weights)[1] @ rows

    def hessian(self, weights: Floats | None, l2: float, atoms: NDArray[np.intp]) -> Floats:
        """The atoms must rise, so that an intercept comes last."""
        root, own = self.root(weights, atoms), atoms[atoms < self.roughness.n_atoms]
        hessian, rough = root.T @ root, self.roughness.gram[own][:, own].tocoo()
        hessian[rough.row, rough.col] += l2 * rough.data
        return hessian

    def _bands(self, diagonal: Floats, l2: float, moving: Mask) -> Floats:
        """Return the factor of the moving atoms. Without the others, their band is narrower."""
        if self.links is not None and len(diagonal):
            rows, columns, values = self.links
            places, is_kept = np.cumsum(moving) - 1, moving[rows] & moving[columns]
            columns = places[columns[is_kept]]
            offsets = places[rows[is_kept]] - columns
            bands = np.zeros((offsets.max(initial=0) + 1, len(diagonal)), order="F")
            bands[0], bands[offsets, columns] = diagonal, l2 * values[is_kept]
            factor, failed = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)
            if not failed:
                return np.asarray(factor)
        return np.sqrt(diagonal)[np.newaxis]
