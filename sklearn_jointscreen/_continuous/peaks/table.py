"""The table of a spectrum's peaks, with standard errors."""

from typing import Any

import numpy as np

from sklearn_jointscreen._continuous.built_in import BuiltInSpace
from sklearn_jointscreen._continuous.mixture import (
    AMPLITUDE,
    COEF,
    EXTENT,
    NOISE,
    POINT,
    SCALE,
)
from sklearn_jointscreen._continuous.peaks.correlation import at_extents
from sklearn_jointscreen._continuous.peaks.covariance import Uncertainty
from sklearn_jointscreen._continuous.peaks.pooling import repeats_of_misfit, squares_under
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, Parameters
from sklearn_jointscreen._continuous.peaks.skewing import errors_of_skew
from sklearn_jointscreen._continuous.peaks.tails import Feet, errors_of_tails
from sklearn_jointscreen._continuous.tuning import DIFFERENCE
from sklearn_jointscreen._types import Floats

SCALED = ("height", "area")  # the quantities that grow with the coefficient
# The length of the stretch of samples on which each quantity rests, in extents of the peak.
STRETCHES = {"center": 0.6, "fwhm": 0.6, "area": 3}


def own_atoms(search: PeakSearch) -> Parameters:
    """Return the family's own parameters, and as "coef" the coefficients of its function."""
    rows, (space,) = search.fit.rows, search.problem.spaces
    factors = np.exp(space.log_factors(rows[:, POINT], True)) if len(rows) else 1
    return search.parameters | {"coef": rows[:, COEF] * factors}


def describe(
    search: PeakSearch, shared: Floats | None, y_unit: float
) -> tuple[Parameters, Uncertainty]:
    """Return every column of ``peaks_`` but the target. ``shared`` is from ``Sharing.errors``.

    Each quantity is differenced along each coordinate, so its error uses the whole covariance.
    """
    fit, n_dims = search.fit, search.ranges.n_dims
    covariances = fit.covariances()[0] if fit.size else np.empty((0, 5, 5))
    factor = fit.last_factor() if fit.size else None
    fit.measure_all()
    rows = fit.rows
    shared = np.zeros((len(rows), 5, 0)) if shared is None else shared
    with np.errstate(invalid="ignore"):
        shared_covariances = shared @ shared.transpose(0, 2, 1)
    shared_covariances[np.isnan(shared_covariances)] = np.inf
    is_lost = np.isinf(covariances)
    covariances = (np.where(is_lost, 0, covariances) + shared_covariances)[:, : n_dims + 1]
    is_lost = np.diagonal(is_lost, axis1=1, axis2=2)[:, : n_dims + 1].copy()
    is_lost[:, 1:] &= search.free_coordinates()

    covariances = _narrowed_at_ends(search, rows, covariances[:, :, : n_dims + 1])

    points = _around(search, rows)
    names, values = _quantities(search, rows, points, y_unit)
    steps = np.diagonal(points[1 : n_dims + 1] - points[n_dims + 1 :], axis1=0, axis2=2).T
    slopes = np.empty((len(names), n_dims + 1, len(rows)))
    slopes[:, 0] = values[:, 0] * np.array([[name in SCALED] for name in names])
    slopes[:, 1:] = (values[:, 1 : n_dims + 1] - values[:, n_dims + 1 :]) / (steps + (steps == 0))
    # A quantity's scale is taken out first, since its square might not fit in float64.
    scales = np.maximum(np.abs(slopes).max(axis=1), 1e-300)
    slopes /= scales[:, np.newaxis]
    squares = np.einsum("qik,kij,qjk->qk", slopes, covariances, slopes)
    noise = search.noise
    variances = at_extents(noise.variances, rows[:, EXTENT])
    # In correlated noise, an area rests on a longer stretch than a height, and a width on less.
    stretches = np.array([[STRETCHES.get(name, 1)] for name in names])
    cautious = at_extents(noise.for_errors, stretches * rows[:, EXTENT])
    shares = rows[:, NOISE]  # the rest of a sample's variance is misfit
    cautious = search.unit_variance * (shares * cautious + (1 - shares) * repeats_of_misfit(rows))
    errors = scales * np.sqrt(np.abs(squares) * cautious * _local_excess(search, rows, variances))
    errors[((slopes != 0) & is_lost.T).any(axis=1) | np.isnan(squares)] = np.inf
    errors[np.isnan(values[:, 0])] = np.nan
    area = names.index("area")
    of_shape = np.hypot(_errors_of_tails(search), errors_of_skew(search))
    errors[area] = np.hypot(errors[area], of_shape * values[area, 0])

    columns = list(zip(names, values[:, 0], strict=True))
    snr = np.abs(rows[:, AMPLITUDE]) / np.sqrt(search.unit_variance * variances * rows[:, NOISE])
    columns.insert(names.index("area") + 1, ("snr", snr))
    table = dict(columns) | {f"{k}_stderr": own for k, own in zip(names, errors, strict=True)}
    return table, _uncertainty(slopes.transpose(2, 0, 1), shared, factor)


def _errors_of_tails(search: PeakSearch) -> Floats | float:
    """Only "auto" leaves the tails to us."""
    shape = search.settings.shape
    if not (isinstance(shape, BuiltInShape) and shape.asymmetry_costs and search.fit.size):
        return 0.0
    gain = at_extents(search.noise.for_errors, search.fit.rows[:, EXTENT]).max()
    precisions, atoms = (
        search.stage.samples.weights / search.unit_variance / gain,
        own_atoms(search),
    )
    feet = Feet(search.reading.trace.x, search.residual, precisions, atoms)
    return errors_of_tails(atoms["fraction"], search.terms.baseline, [feet])


def _uncertainty(slopes: Floats, shared: Floats, factor: Any) -> Uncertainty:
    """The slopes are along the log coefficient, but the Hessian has the amplitude in its place."""
    count = slopes.shape[2]
    moves = slopes @ np.nan_to_num(shared[:, :count], posinf=0, neginf=0)
    if factor is None:
        return Uncertainty(
            slopes, np.empty((0, count), np.intc), np.empty(0), np.empty(0, np.intc), moves
        )
    rows, firsts, places, of_coef = factor
    own = slopes * (np.arange(count) > 0) + slopes[:, :, :1] * of_coef[:, np.newaxis, :count]
    return Uncertainty(own, places[:, :count], rows, firsts, moves)


def _narrowed_at_ends(search: PeakSearch, rows: Floats, covariances: Floats) -> Floats:
    """Cut to a fifth the error of a parameter at its natural end, and its part in other errors.

    The fraction of a Gaussian peak is 0, and can err only one way. Its full error would make the
    area's too large, and none at all would be too small for a peak that is nearly Gaussian.
    """
    ranges = search.ranges
    for k, axis in enumerate(ranges.axes):
        if axis.key in ranges.natural_ends:
            place, column = rows[:, POINT][:, k], covariances[:, :, k + 1]
            own = column[:, k + 1]
            is_at_end = ((place <= ranges.low[k]) | (place >= ranges.high[k])) & (own > 0)
            if is_at_end.any() and np.isfinite(column).all():
                shares = np.divide(0.96, own, out=np.zeros(len(own)), where=is_at_end)
                covariances = covariances - np.einsum("k,ki,kj->kij", shares, column, column)
    return covariances


def _around(search: PeakSearch, rows: Floats) -> Floats:
    """Return the peaks' points, then those a step up each axis, and then those a step down."""
    ranges, n_dims = search.ranges, search.ranges.n_dims
    points = rows[:, POINT][:, :n_dims]
    # Far from zero, a step must be long enough for the parameter's own value to show it.
    least = [1e4 * np.spacing(abs(axis.origin)) / axis.unit for axis in ranges.axes]
    steps = np.minimum(rows[:, SCALE][:, :n_dims], ranges.high - ranges.low) * DIFFERENCE
    ways = np.concatenate([np.zeros((1, n_dims)), np.eye(n_dims), -np.eye(n_dims)])
    moved = points + ways[:, np.newaxis] * np.maximum(steps, least)
    return np.minimum(np.maximum(moved, ranges.low), ranges.high)


def _quantities(
    search: PeakSearch, rows: Floats, points: Floats, y_unit: float
) -> tuple[list[str], Floats]:
    """Return the names of the quantities, and their values at each of the points."""
    (space,), flat = search.problem.spaces, np.concatenate(points)
    parameters = search.ranges.parameters(flat)
    table = search.settings.shape.measure(parameters, len(flat))
    coef = np.tile(rows[:, COEF], len(points)) * y_unit
    if len(flat):
        coef *= np.exp(space.log_factors(flat, True))
    for name in SCALED:
        table[name] = table[name] * coef
    for key, values in parameters.items():
        if key not in table and key not in ("target", "snr"):
            table[key] = values
        elif not isinstance(space, BuiltInSpace):  # a user's parameter has the name of a column
            table[f"shape_{key}"] = values
    return list(table), np.reshape(list(table.values()), (len(table), *points.shape[:2]))


def _local_excess(search: PeakSearch, rows: Floats, variances: Floats) -> Floats:
    """Return how many times the noise's variance is left under each peak, if chance cannot do it.

    The noise may grow with the signal, or the shape may be off. The errors must grow with either.
    """
    noise = search.noise
    squares, count = squares_under(rows, search.stage.atoms.places, search.weighted_residual)
    ratios = squares / search.unit_variance / (1 + rows[:, NOISE] * (noise.variance - 1))
    by_chance = 1 + 3 * np.sqrt(2 * variances / noise.variance / count)
    return np.where(ratios > by_chance, ratios, 1)
