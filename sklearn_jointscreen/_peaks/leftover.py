"""What a finished search has left unexplained."""

from math import sqrt

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._peaks.noise import shape_of_distribution
from sklearn_jointscreen._peaks.priced import PricedSearch


def points_the_other_way(search: PricedSearch) -> bool:
    """Say whether a peak that is upside down would explain the data far better than any."""
    y = search.problem.y
    if search.problem.signed or len(y) < 50 or shape_of_distribution(y)[0] > -1:
        return False
    found = search.problem.scans[0].survey(y)
    return bool(found.lowest**2 > tuning.DIP_RATIO * found.scores.max(initial=0) ** 2)


def remaining_snr(search: PricedSearch) -> float:
    """Bound the signal-to-noise ratio of any further peak, with all else held fixed."""
    (scan,), noise = search.problem.scans, search.noise
    deviations = np.sqrt(noise.variance_for_snr(search.stage.cell_extents))
    typical = sqrt(deviations.min() * deviations.max())
    scan.hurried_search(search.fit.residual, tuning.USUAL_BEST * search.stage.min_snr * typical)
    ratios = scan.tops() / deviations
    return search.settings.shape.mixture * max(0.0, float(ratios.max()))
