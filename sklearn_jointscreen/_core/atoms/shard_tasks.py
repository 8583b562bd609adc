"""What a Dask worker does with one block of X. Nothing here keeps any state."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._checks import refuse, refuse_masked
from sklearn_jointscreen._core.atoms.measure import Moments, make_atoms, measure
from sklearn_jointscreen._core.atoms.source import Listed
from sklearn_jointscreen._core.atoms.weighting import centred_columns
from sklearn_jointscreen._types import EPSILON, Floats


class ColumnMoments(NamedTuple):
    """What is known of the columns of some rows, which are centred on their own means."""

    weight: float  # the sum of the rows' weights
    total: float  # the probe's product with their roots
    means: Floats
    norms: Floats
    products: Floats
    inflation: float  # how much centring enlarges the rounding errors


def readable(block: Any) -> NDArray[Any]:
    refuse_masked("X", block)
    if not isinstance(block, np.ndarray):
        raise TypeError(f"The chunks of X must be NumPy arrays, not {type(block).__name__}.")
    block = np.asarray(block, np.float32 if block.dtype == np.float32 else np.float64)
    usable = block.flags.aligned and (block.flags.f_contiguous or block.flags.c_contiguous)
    return block if usable else np.array(block, order="K")


def measure_block(block: Any, probe: Floats, roots: Floats | None, centre: bool) -> ColumnMoments:
    X, column = readable(block), np.ones(len(probe)) if roots is None else roots
    weight, total, means = float(column @ column), float(probe @ column), None
    if centre and weight:
        probe = probe - column * (total / weight)
    if roots is not None:
        X, means = centred_columns(X, roots**2, centre and weight > 0)
    atoms, products, _ = measure(X, probe, column if centre and roots is None else None)
    means = atoms.moments.means if means is None else means
    inflation = atoms.precision / ((len(probe) + 8) * EPSILON)
    return ColumnMoments(weight, total, means, atoms.norms, products, inflation)


def merge(parts: list[ColumnMoments]) -> ColumnMoments:
    """Join the summaries of the blocks of one strip of columns, as Chan, Golub and LeVeque do."""
    if len(parts) == 1:
        return parts[0]
    weight, base = (
        sum(part.weight for part in parts),
        max(parts, key=lambda part: part.weight).means,
    )
    means = base + sum(part.weight / weight * (part.means - base) for part in parts)
    norms, products = np.zeros((2, len(means)))
    for part in parts:
        norms = np.hypot(norms, np.hypot(part.norms, np.sqrt(part.weight) * (part.means - means)))
        products += part.products + (part.means - means) * part.total
    # The difference of two means is off by the rounding of each.
    apart = np.divide(np.abs(means) * np.sqrt(weight), norms, np.ones(len(norms)), where=norms > 0)
    inflation = max(apart.max(), *(part.inflation for part in parts))
    return ColumnMoments(weight, 0.0, means, norms, products, inflation)


def _atoms(block: Any, strip: ColumnMoments) -> Any:
    X = readable(block)
    moments = Moments(bool(strip.means.any()), None, strip.means, strip.norms, EPSILON, len(X))
    return make_atoms(X, moments)


def columns(block: Any, strip: ColumnMoments, listed: Listed) -> Floats:
    """Return some centred columns as rows."""
    return _atoms(block, strip).rows(listed)


def adjoint(block: Any, strip: ColumnMoments, v: Floats, listed: Listed | None) -> Floats:
    atoms = _atoms(block, strip)
    return atoms.correlate(v) if listed is None else atoms.correlate_some(listed, v)


def forward(block: Any, strip: ColumnMoments, listed: Listed, shares: Floats) -> Floats:
    return _atoms(block, strip).combine_some(listed, shares)


def predict(block: Any, coef: NDArray[Any]) -> NDArray[Any]:
    X = readable(block)
    if not np.isfinite(X).all():
        refuse(X, "X")
    return X @ coef


def gram(pieces: list[Floats], roots: Floats | None) -> Floats:
    rows = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    rows = rows if roots is None else rows * roots
    return rows @ rows.T
