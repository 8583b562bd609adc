"""Makes one peak of two that only add up to one line of another shape.

The top of a strong line weighs little in the search. So there a second peak can pay by mending the
tails, although one peak would match the whole line far better than ``shape_error`` asks.
"""

import numpy as np

from sklearn_jointscreen._continuous.mixture import COEF, HELD, IS_LANDMARK, MOST_WIDTH, POINT
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import Parameters, each_peak
from sklearn_jointscreen._continuous.peaks.table import own_atoms
from sklearn_jointscreen._types import Floats

PLACES = np.linspace(-4, 4, 401)  # where a pair is compared, in half widths of the wider peak


def with_feet_merged(search: PeakSearch) -> PeakSearch:
    """Return the search itself if no pair is one line."""
    if search.terms.errors is None or not search.settings.pools_shapes:
        return search
    rows, atoms = search.fit.rows, own_atoms(search)
    is_kept, centers, widths = np.ones(len(rows), bool), atoms["center"], atoms["width"]
    for foot in np.argsort(np.abs(rows[:, COEF])):
        apart = np.abs(centers - centers[foot]) / np.maximum(widths, widths[foot])
        is_alike = np.abs(np.log(widths / widths[foot])) < np.log(tuning.FAR_WIDER)
        is_alike &= atoms["coef"] * atoms["coef"][foot] > 0
        are_two_maxima = rows[:, IS_LANDMARK] * rows[foot, IS_LANDMARK] > 0
        apart[~(is_kept & is_alike) | are_two_maxima] = apart[foot] = np.inf
        if apart[line := apart.argmin()] > 1:
            continue
        merged, misfit = _as_one(search, {key: own[[line, foot]] for key, own in atoms.items()})
        # Two peaks in one place are a line with a wide foot, and so may be twice as far off.
        is_centred = abs(centers[line] - centers[foot]) < widths[[line, foot]].min() / 2
        if misfit < search.settings.shape_error * (1 + is_centred):
            for key, values in atoms.items():
                values[line] = merged[key][0]
            is_kept[foot], rows[line, COEF] = False, merged["coef"][0]
            rows[line, POINT], rows[line, MOST_WIDTH] = search.ranges.points(merged, 1)[0], np.inf
            rows[line, HELD], rows[line, IS_LANDMARK] = 0, rows[[line, foot], IS_LANDMARK].max()
    return search if is_kept.all() else search.under(search.terms, rows[is_kept])


def _as_one(search: PeakSearch, pair: Parameters) -> tuple[Parameters, float]:
    """Return the peak with the top and the half widths of a pair, and its relative misfit."""
    family = search.settings.shape.family
    x = pair["center"][0] + pair["width"].max() * PLACES
    total = each_peak(family, x, pair).sum(axis=1)
    top = np.abs(total).argmax()
    first, last = x[total / total[top] >= 1 / 2][[0, -1]]
    width = (last - first + x[1] - x[0]) / 2
    one: dict[str, Floats] = {
        "coef": np.full(2, total[top]),
        "center": np.full(2, x[top]),
        "width": np.full(2, width),
        "asymmetry": np.full(2, (first + last - 2 * x[top]) / (2 * width)),
        "fraction": np.array([0.0, 1.0]),
    }
    gaussian, lorentzian = each_peak(family, x, one).T
    tails, left = lorentzian - gaussian, total - gaussian
    fraction = np.clip(left @ tails / (tails @ tails), 0, 1)
    misfit = np.linalg.norm(left - fraction * tails) / np.linalg.norm(total)
    # The far samples weigh most in the next fit. Tails that they deny would end the whole peak.
    one["fraction"][0] = min(fraction, *pair["fraction"])
    return {key: values[:1] for key, values in one.items()}, float(misfit)
