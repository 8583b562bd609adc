"""The safe region of the Poisson loss; "Counts" in docs/mathematics.md derives it."""

from math import inf, sqrt

from sklearn_jointscreen._types import Floats


def find_radius(counts: Floats, ratios: Floats, gap: float) -> float:
    """Return how far the optimal ratios can be from feasible ones that are at most these.

    The counts are weighted, and the ratios are those over the means. Where a count is zero, so is
    the optimal ratio. The radius is infinite while the gap is large beside the least count.
    """
    seen = counts > 0
    counts, ratios = counts[seen], ratios[seen]
    if not 4 * gap < counts.min(initial=inf):
        return inf
    root = sqrt(2 * gap)
    return root * float((ratios / (counts**0.5 - root)).max(initial=0))
