"""Atoms in another unit. A unit is a power of two, so that the change is exact."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.atoms.compiled import Atoms, ConvolvedAtoms, ExternalAtoms
from sklearn_jointscreen._core.atoms.costs import Costs
from sklearn_jointscreen._core.atoms.measure import Measured, make_atoms
from sklearn_jointscreen._core.atoms.source import External, Listed
from sklearn_jointscreen._core.tuning import UNIT_STEP
from sklearn_jointscreen._types import Floats


def unit_exponents(sizes: Any) -> Any:
    """Return the exponents of the units that suit some sizes. An ordinary size has 0."""
    return (np.frexp(sizes)[1] + UNIT_STEP // 2) // UNIT_STEP * UNIT_STEP


def in_unit(atoms: Atoms, exponent: int) -> Atoms:
    """Return the atoms over ``2**exponent``, with no row for a sum. An array is copied."""
    if exponent == 0:
        return atoms.plain
    (X, moments), factor = atoms.plain.contents(), 2.0**-exponent
    moments = moments._replace(means=moments.means * factor, norms=moments.norms * factor)
    if isinstance(X, External):
        return ExternalAtoms(_Multiple(X, factor), moments)
    if isinstance(X, Blur):
        return ConvolvedAtoms(X.with_kernels(X.kernels * factor), moments)
    if sparse.issparse(X):
        values = np.multiply(X.data, factor, dtype=np.float64)
        return make_atoms(sparse.csc_array((values, X.indices, X.indptr), X.shape), moments)
    return make_atoms(np.multiply(X, factor, dtype=np.float64), moments)


class _Multiple(External):
    """A source that has been measured, times a factor."""

    def __init__(self, source: External, factor: float) -> None:
        self.source, self.factor = source, factor
        self.shape, self.exact_norms = source.shape, source.exact_norms

    def costs(self) -> Costs:
        """The source's own Gram matrix is what might leave the range."""
        return self.source.costs()._replace(gram=np.inf)

    def forward(self, listed: Listed, shares: Floats) -> Floats:
        return self.source.forward(listed, shares) * self.factor

    def adjoint(self, v: Floats, listed: Listed | None) -> Floats:
        return self.source.adjoint(v, listed) * self.factor

    def columns(self, listed: Listed) -> Floats:
        return self.source.columns(listed) * self.factor

    def measure(self, probe: Floats, roots: Floats | None, centre: bool) -> Measured:
        raise RuntimeError("A source is measured only once.")

    def predict(self, coef: NDArray[Any]) -> NDArray[Any]:
        return self.source.predict(coef) * self.factor
