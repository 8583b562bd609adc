"""The warnings of a continuous fit."""

from collections import Counter

from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.ranges import Ranges
from sklearn_jointscreen._continuous.target import Target
from sklearn_jointscreen._warnings import warn_user
from sklearn_jointscreen.families import Exponential

ADVICE = {
    "rounds": "the rounds ran out. Raise max_iter or tol.",
    "precision": (
        "the atoms' own rounding, or a ridge of equally good atoms, keeps the gap above tol. "
        "Raise tol or alpha, or fix a parameter that another duplicates."
    ),
    "no penalty": "alpha=0 cannot be certified on atoms that no half-space holds. Raise alpha.",
    "noise": "noise_level is out of reach: no alpha leaves so small a residual.",
}


def warn_of(results: list[Target], dictionary: ContinuousDictionary, has_baseline: bool) -> None:
    """Warn once of each kind of trouble, at the line that called ``fit``."""

    def warn(message: str, category: type[Warning] = UserWarning) -> None:
        warn_user(message, category)

    def share(count: int) -> str:
        return f" for {count} of {len(results)} targets" if len(results) > 1 else ""

    families, n_columns = [s.ranges for s in dictionary.spaces], dictionary.samples.X.shape[1]
    if n_columns > dictionary.columns_read and not has_baseline:
        warn(
            f"X has {n_columns} columns, but the families read only the first "
            f"{dictionary.columns_read} and there is no baseline, so the rest are ignored."
        )
    if troubles := Counter(result.trouble for result in results if result.trouble):
        warn(
            f"The fit fell short for {troubles.total()} of {len(results)} targets. The result "
            "is the best point found, with its true duality gap. "
            + " ".join(f"For {count}, {ADVICE[cause]}" for cause, count in troubles.items()),
            ConvergenceWarning,
        )
    if count := sum(result.caveats.dips for result in results):
        warn(
            f"The data look like a dip{share(count)}: an atom that is upside down fits far better "
            "than any other. Pass positive=False, or fit -y."
        )
    if count := sum(result.caveats.peaks_left for result in results):
        ranges = "; ".join(_describe(own, key) for own in families for key in own.ranges)
        warn(
            f"The search stopped with peaks left{share(count)}. Either they need more than "
            "BIC's limit of one parameter for two samples: then give n_components, or fix a "
            f"parameter. Or they lie outside the ranges: {ranges}.",
            ConvergenceWarning,
        )
    if pinned := Counter(pair for result in results for pair in result.caveats.pinned):
        count = sum(bool(result.caveats.pinned) for result in results)
        ranges = "; ".join(_describe(families[family], key) for family, key in sorted(pinned))
        decays = any(isinstance(families[family].family, Exponential) for family, _ in pinned)
        warn(
            f"A component ends on the edge of a range{share(count)}, so the best value may lie "
            f"beyond it: {ranges}. Widen the range, or fix the parameter."
            + decays
            * " The default rates are widest if you shift x to start at 0."
        )


def _describe(ranges: Ranges, key: str) -> str:
    low, high, _ = ranges.ranges[key]
    return f"{key!r} in {ranges.name} has the range {low:.6g} to {high:.6g}"
