"""Draws the fraction and the asymmetry of each peak towards those of the others.

In a blend or on a curved baseline the data hardly tell a tail from a neighbour, though it may be a
third of the area. But the lines of one spectrum mostly have like shapes.

This comes after the search, or further peaks would pay by mending a shape that is unlike the rest.
"""

import numpy as np

from sklearn_jointscreen._continuous.compiled import PeakMoves
from sklearn_jointscreen._continuous.mixture import AMPLITUDE, CORE, EXTENT, HELD, NOISE, POINT
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._types import Floats

FRACTION, ASYMMETRY = 2, 3  # the coordinates of a split pseudo-Voigt after its centre and width


def squares_under(rows: Floats, places: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """Return the mean square of a residual on the core of each peak, and its samples there."""
    first, stop = np.searchsorted(places, rows[:, CORE].T)
    running, count = np.append(0, np.cumsum(residual**2)), np.maximum(stop - first, 1)
    return (running[stop] - running[first]) / count, count


def repeats_of_misfit(rows: Floats) -> Floats:
    """A misfit changes only a few times across a peak, so it weighs as much as this much noise."""
    return np.maximum(rows[:, EXTENT] / tuning.FAR_WIDER, 1)


def pool_shapes(fit: PeakMoves, places: Floats, unit_variance: float) -> None:
    """Give the fit a Gaussian prior on the fraction and on the asymmetry of each peak."""
    fit.measure_all()
    rows = fit.rows
    squares, count = squares_under(rows, places, fit.residual[: len(places)])
    noises = unit_variance * rows[:, NOISE]
    misfits = np.maximum(squares - noises * (1 + 2 * np.sqrt(2 / count)), 0)
    # A fit that leaves far less than the noise of step 2 shows that there is less.
    noises = np.minimum(noises, 2 * squares)
    variances = noises + misfits * repeats_of_misfit(rows)
    shares = np.abs(rows[:, AMPLITUDE]) / np.abs(rows[:, AMPLITUDE]).sum()
    usual, variance = shares @ rows[:, POINT], shares @ variances
    shapes = rows[:, POINT][:, FRACTION:]
    # Asymmetries seldom pass a half, so they differ half as much as fractions.
    spreads = least = np.square([tuning.SHAPE_SPREAD, tuning.SHAPE_SPREAD / 2])
    if variance > 0 and (np.var(shapes, axis=0) > least).any():
        # Where the shape does not fit, unlike peaks may only be mending that.
        trust = (shares @ noises / variance) ** 2
        spreads = np.maximum(least, trust * _true_spreads(fit, shapes, variances, least))
    for axis, spread in zip((FRACTION, ASYMMETRY), spreads, strict=True):
        fit.pull_towards(axis, usual[axis], variance / spread)


def _true_spreads(fit: PeakMoves, shapes: Floats, variances: Floats, least: Floats) -> Floats:
    """Return the variance of both coordinates among the peaks, less that of their errors."""
    errors = np.diagonal(fit.rough_covariances(), axis1=1, axis2=2)[:, 1 + FRACTION :]
    errors = np.minimum(np.minimum(errors, 1e100) * variances[:, np.newaxis], 1)
    errors[fit.rows[:, HELD] > 0, 1] = 0  # a peak whose asymmetry did not pay is symmetric
    weights = (errors + least) ** -2
    apart = shapes - np.average(shapes, 0, weights)
    return np.average(apart**2 - errors, 0, weights)
