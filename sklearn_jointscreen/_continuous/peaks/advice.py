"""The warnings of a ``PeakFitter``."""

from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from sklearn_jointscreen._continuous.peaks.maps import Block
from sklearn_jointscreen._warnings import warn_user

PLACES_NAMED = 3
#: For each kind of caveat: what was seen, and what to try.
ADVICE = {
    "sign": ("The peaks seem to point the other way", "Try another sign."),
    "not counts": (
        "y does not scatter as raw counts do",
        "It was fitted as a multiple of counts. Pass the raw counts, or loss='squared_error'.",
    ),
    "spike": ("A spike was left out", "If it is a line, give a fwhm that is as narrow."),
    "clipped": (
        "The samples of a clipped top were left out",
        "The height there rests on the flanks, and so on the shape.",
    ),
    "missed": ("A maximum has no peak", "Try a stiffer baseline, or a wider range of fwhm."),
    "unnamed": (
        "A line is none of the named peaks, and may disturb them",
        "Name it, crop x, or pass n_peaks='auto'.",
    ),
    "mistaken": (
        "A line may have been taken for its neighbour",
        "Its spectrum may have drifted, and lack other lines. Align the spectra, or give each "
        "center a range.",
    ),
    "strayed": (
        "A peak has left its hint for the line of another",
        "That line may need another shape. Give the peak a range of center, and one of fwhm.",
    ),
    "misfit": (
        "The fit is off by far more than noise and shape_error allow",
        "Try another shape or baseline, or crop x.",
    ),
    "step": (
        "The baseline steps under a line, so its area is a guess",
        "For XPS, use baseline='shirley'.",
    ),
    "hump": (
        "The baseline has a hump under a blend, so its areas may be too small",
        "If there is no such hump, give a low degree as the baseline.",
    ),
    "bend": (
        "A peak may be only a bend of the baseline",
        "The baseline changes across it by more than its height. Crop x, or disregard that peak.",
    ),
    "tails": (
        "The curved baseline cannot be told from the tails of this shape",
        "Use baseline='shirley', or a low degree.",
    ),
    "range": (
        "A peak ends on the edge of a range",
        "Its best value may lie beyond. It may be cut off by an end of x, or be background; and "
        "two numbers in center or fwhm are a range, not two peaks.",
    ),
    "too few": ("There are fewer peaks than n_peaks", "No further peak would improve the fit."),
    "crowded": (
        "The search stopped with peaks left",
        "They need nearly a parameter for each sample. Choose a shape with fewer parameters, fix "
        "fwhm, or give n_peaks.",
    ),
    "unsettled": (
        "The peaks did not settle at an optimum",
        "Crop x to one region of peaks, choose a stiffer baseline, or fix more parameters.",
    ),
}
NOT_CONVERGED = {"crowded", "unsettled"}


def warn_of(results: Block) -> None:
    """Warn of the spectra that failed, and sum up the caveats of the others."""
    n_targets = len(results.spectra["noise"])
    if results.failures:
        target, error = next(iter(results.failures.items()))
        share = f" in {len(results.failures)} of {n_targets} spectra" if n_targets > 1 else ""
        warn_user(
            f"The fit failed{share}; see failures_. The first is target {target}: {error}",
            FitFailedWarning,
        )
    kinds = {caveat.kind for _, caveat in results.caveats}
    if kinds:
        parts = [_sentences(kind, results, n_targets) for kind in ADVICE if kind in kinds]
        category = ConvergenceWarning if kinds & NOT_CONVERGED else UserWarning
        warn_user(" ".join([*parts, "caveats_ lists every place."]), category)


def _sentences(kind: str, results: Block, n_targets: int) -> str:
    seen, advice = ADVICE[kind]
    own = [(target, caveat) for target, caveat in results.caveats if caveat.kind == kind]
    targets = {target for target, _ in own}
    if n_targets > 1:
        seen += f" in {len(targets)} of {n_targets} spectra, first in target {min(targets)}"
    first = [caveat for target, caveat in own if target == min(targets) and caveat.x == caveat.x]
    places = [f"{c.x:.6g}" + f" ({c.parameter!r})" * bool(c.parameter) for c in first]
    if places:
        more = f" and {len(places) - PLACES_NAMED} more" * (len(places) > PLACES_NAMED)
        seen += f", at x = {', '.join(places[:PLACES_NAMED])}{more}"
    return f"{seen}. {advice}"
