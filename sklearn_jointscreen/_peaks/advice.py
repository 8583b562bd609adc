"""The warnings of a ``PeakFitter``."""

import warnings

from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from sklearn_jointscreen._peaks.maps import Block

CAVEATS: dict[str, tuple[str, type[Warning]]] = {
    "peaks left": (
        "The search stopped with peaks left{share}: they need more than one parameter for two "
        "samples. Choose a shape with fewer parameters, fix fwhm, or give n_peaks.",
        ConvergenceWarning,
    ),
    "shirley": (
        "Shirley's background and the peaks did not settle on each other{share}. Crop x to one "
        "region of peaks, or choose another baseline.",
        ConvergenceWarning,
    ),
    "counts": (
        "The fit and the variances of the counts did not settle on each other{share}. Choose a "
        "stiffer baseline, or sum neighbouring channels.",
        ConvergenceWarning,
    ),
    "too few": (
        "There are fewer peaks than n_peaks{share}: no further peak would improve the fit.",
        UserWarning,
    ),
    "other sign": (
        "The peaks seem to point the other way{share}. Try another sign.",
        UserWarning,
    ),
}


def warn_of(results: Block) -> None:
    """Warn once of each kind of trouble, at the line that called ``fit``."""
    n_targets = len(results.spectra["noise"])

    def share(count: int) -> str:
        return f" in {count} of {n_targets} spectra" if n_targets > 1 else ""

    def warn(message: str, category: type[Warning]) -> None:
        warnings.warn(message, category, stacklevel=4)

    if results.failures:
        target, error = next(iter(results.failures.items()))
        warn(
            f"The fit failed{share(len(results.failures))}; see failures_. The first is target "
            f"{target}: {error}",
            FitFailedWarning,
        )
    for caveat, (message, category) in CAVEATS.items():
        if results.caveats[caveat]:
            warn(message.format(share=share(results.caveats[caveat])), category)
    if pinned := sorted(results.caveats.keys() - CAVEATS.keys()):
        names = ", ".join(f"{name!r}{share(results.caveats[name])}" for name in pinned)
        warn(
            f"A peak ends on the edge of a range, so its best value may lie beyond it: {names}. "
            "It may be cut off by an end of x, be a spike, or be part of the background.",
            UserWarning,
        )
