"""The error of an area that comes from not knowing how the tails of its line end.

Between a Gaussian and a Lorentzian, a Pearson VII line has up to a fifth less area than the
pseudo-Voigt that fits it. Yet but for a curved baseline, the two differ by only a quarter of a
percent of their height. So ``shape="auto"`` cannot tell them apart on such a baseline, and on a
straight one only by all its peaks together.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Spline
from sklearn_jointscreen._continuous.peaks.shapes import Parameters
from sklearn_jointscreen._types import Floats

PLACES = np.linspace(-15, 15, 301)  # in half widths


class Feet(NamedTuple):
    """What the fit of one spectrum has left round its pseudo-Voigts."""

    x: Floats
    residual: Floats
    precisions: Floats  # one over the variance that the noise has for the widest of them
    atoms: Parameters  # "coef" and the family's own parameters


def errors_of_tails(fractions: Floats, baseline: Baseline, feet: Iterable[Feet]) -> Floats | float:
    """Return a share of each area. The fifth counts as two standard errors."""
    is_curved = isinstance(baseline, Bent | Spline)
    return _mixed(fractions) / 10 if is_curved or _tails_look_short(feet) else 0.0


def _mixed(fractions: Floats) -> Floats:
    """The two families meet at both ends of the fraction, and differ most halfway."""
    return 4 * fractions * (1 - fractions)


def _tails_look_short(feet: Iterable[Feet]) -> bool:
    """Test the residuals for the difference of the two shapes."""
    score = variance = 0.0
    for x, residual, precisions, atoms in feet:
        expected, sizes = np.zeros(len(x)), _mixed(atoms["fraction"]) * atoms["coef"]
        for center, width, size in zip(atoms["center"], atoms["width"], sizes, strict=True):
            near = slice(*np.searchsorted(x, center + width * PLACES[[0, -1]]))
            expected[near] += size * np.interp((x[near] - center) / width, PLACES, _difference())
        score += float(precisions * expected @ residual)
        variance += float(precisions * expected @ expected)
    return bool(score > tuning.SIGNIFICANT * np.sqrt(variance))


@cache
def _difference() -> Floats:
    """Return what no pseudo-Voigt on a constant can fit of a Pearson VII line of exponent 2."""
    squares = PLACES**2
    gaussian, lorentzian = 2**-squares, 1 / (1 + squares)
    by_width = squares * (np.log(2) * gaussian + lorentzian**2)
    others = np.column_stack([np.ones(len(PLACES)), gaussian, lorentzian, by_width])
    pearson = (1 + (np.sqrt(2) - 1) * squares) ** -2
    return pearson - others @ np.linalg.lstsq(others, pearson, rcond=None)[0]
