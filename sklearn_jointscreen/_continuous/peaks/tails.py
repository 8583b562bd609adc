"""The error of an area that comes from not knowing how the tails of its line end.

Between a Gaussian and a Lorentzian, a Pearson VII line has up to a fifth less area than the
pseudo-Voigt that fits it. Yet but for a curved baseline, the two differ by only a quarter of a
percent of their height. So ``shape="auto"`` cannot tell them apart on such a baseline, and on a
straight one only by all its peaks together.
"""

from functools import cache

import numpy as np

from sklearn_jointscreen._continuous.mixture import COEF, EXTENT
from sklearn_jointscreen._continuous.peaks.baselines import Bent, Spline
from sklearn_jointscreen._continuous.peaks.correlation import at_extents
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._types import Floats

PLACES = np.linspace(-15, 15, 301)  # in half widths


def errors_of_tails(search: PeakSearch) -> Floats | float:
    """Return a share of each area. The fifth counts as two standard errors."""
    if not (search.settings.pools_shapes and search.fit.size):
        return 0.0
    fractions = search.parameters["fraction"]
    mixed = 4 * fractions * (1 - fractions)  # the two families meet at both ends
    is_curved = isinstance(search.terms.baseline, Bent | Spline)
    return mixed / 10 if is_curved or _tails_look_short(search, mixed) else 0.0


def _tails_look_short(search: PeakSearch, mixed: Floats) -> bool:
    """Test the residual for the difference of the two shapes, at two and a half standard errors."""
    x, rows, parameters = search.reading.trace.x, search.fit.rows, search.parameters
    expected = np.zeros(len(x))
    for center, width, size in zip(
        parameters["center"], parameters["width"], mixed * rows[:, COEF], strict=True
    ):
        near = slice(*np.searchsorted(x, center + width * PLACES[[0, -1]]))
        expected[near] += size * np.interp((x[near] - center) / width, PLACES, _difference())
    expected = search.stage.samples.weigh(expected)
    variance = search.unit_variance * at_extents(search.noise.for_errors, rows[:, EXTENT]).max()
    return bool(expected @ search.weighted_residual > 2.5 * np.sqrt(variance * expected @ expected))


@cache
def _difference() -> Floats:
    """Return what no pseudo-Voigt on a constant can fit of a Pearson VII line of exponent 2."""
    squares = PLACES**2
    gaussian, lorentzian = 2**-squares, 1 / (1 + squares)
    by_width = squares * (np.log(2) * gaussian + lorentzian**2)
    others = np.column_stack([np.ones(len(PLACES)), gaussian, lorentzian, by_width])
    pearson = (1 + (np.sqrt(2) - 1) * squares) ** -2
    return pearson - others @ np.linalg.lstsq(others, pearson, rcond=None)[0]
