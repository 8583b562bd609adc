"""Tells the user why an answer is not certified, and what would help."""

import numpy as np
from numpy.typing import DTypeLike, NDArray
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._warnings import warn_user

ADVICE = {
    Verdict.OUT_OF_ROUNDS: "the rounds ran out. Raise {limit} or tol, or use solver='auto'.",
    Verdict.DEPENDENT: (
        "the atoms are numerically dependent, and a better fit would need coefficients that "
        "cancel beyond float64. Use a larger alpha, or drop some atoms."
    ),
    Verdict.ROUNDED: "{dtype} cannot hold the optimal coefficients closely enough. {cure}",
    Verdict.UNFACTORED: (
        "the support is ill-conditioned, and too large to factor. Use a larger alpha or tol."
    ),
    Verdict.STALLED: "rounding keeps Newton's method from gaining more. Use a larger tol.",
}

_AT_AN_END = "The criterion has its minimum at the end of its range for {some}: "
#: These answers are certified, but the choice of their alpha is in doubt.
DOUBTS = {
    Verdict.TOO_NOISY: (
        "noise_level is out of reach for {some}: even with no penalty the residual is larger. "
        "Their alpha is 0."
    ),
    Verdict.AT_LARGEST_ALPHA: (
        _AT_AN_END + "at the largest alpha that changes the fit, or that it could judge. The data "
        "may hold nothing that a weaker penalty would reveal."
    ),
    Verdict.AT_LEAST_ALPHA: (
        _AT_AN_END + "at the least alpha that it could judge. The noise may be correlated or too "
        "small to estimate; pass alpha if the fit follows it. To find a few atoms, use "
        "max_nonzero='bic' at alpha 0."
    ),
    Verdict.FAR_ROUGHER: (
        "The criterion has chosen a far rougher fit than criterion='reml' would for {some}. Such a "
        "fit mostly follows the noise; use 'reml'."
    ),
    Verdict.NO_RIDGE: (
        "The criterion takes the coefficients of a plain ridge to be unrelated, but for {some} "
        "they are far smoother than that, and so its alpha is too small. Use smoothness."
    ),
    Verdict.UNRESOLVED: (
        "The data say too little to choose alpha for {some}, and a weaker penalty would give quite "
        "another answer. Peaks may be too wide or merged, so trust only sums over ranges; or pass "
        "an alpha that has served for like data."
    ),
    Verdict.SELECTS_NOTHING: (
        "The criterion cannot choose among the atoms for {some}: they have equal sums, so under "
        "the Poisson loss an l1 penalty shrinks them all alike. Use max_nonzero='bic' at alpha 0."
    ),
}


def refuse_overflow(verdicts: NDArray[np.uint8], dtype: DTypeLike) -> None:
    if Verdict.OVERFLOWED in verdicts.tobytes():
        raise ValueError(f"The coefficients are too large for {np.dtype(dtype)}. {_cure(dtype)}")


def warn_unconverged(
    verdicts: NDArray[np.uint8],
    dtype: DTypeLike,
    what: str,
    limit: str = "max_iter",
    total: int = 0,
) -> None:
    """Give one warning for all the problems that were not certified, of ``total`` if given."""
    if not np.count_nonzero(verdicts):
        return
    total = total or verdicts.size
    counts = np.bincount(verdicts.ravel(), minlength=len(Verdict))
    for verdict, doubt in DOUBTS.items():
        if counts[verdict]:
            warn_user(doubt.format(some=f"{counts[verdict]} of {total} {what}"), ConvergenceWarning)
    if failures := counts[list(ADVICE)].sum():
        causes = " ".join(f"For {counts[v]}, {text}" for v, text in ADVICE.items() if counts[v])
        warn_user(
            f"Objective did not converge for {failures} of {total} "
            f"{what}. The result is the best point found, with its true duality gap. "
            + causes.format(limit=limit, dtype=np.dtype(dtype), cure=_cure(dtype)),
            ConvergenceWarning,
        )


def _cure(dtype: DTypeLike) -> str:
    return (
        "Pass float64 data, or use a larger alpha." if dtype == np.float32 else "Rescale the data."
    )
