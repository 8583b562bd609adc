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

AT_AN_END = {
    Verdict.AT_LARGEST_ALPHA: (
        "at the largest alpha that changes the fit, or that it could judge. The data may hold "
        "nothing that a weaker penalty would reveal."
    ),
    Verdict.AT_LEAST_ALPHA: (
        "at the least alpha that it could judge. The noise may be correlated or too small to "
        "estimate; pass noise_level or alpha if the fit follows it."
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
    if counts[Verdict.TOO_NOISY]:
        warn_user(
            f"noise_level is out of reach for {counts[Verdict.TOO_NOISY]} of {total} "
            f"{what}: even with no penalty the residual is larger. Their alpha is 0.",
            ConvergenceWarning,
        )
    for verdict, place in AT_AN_END.items():
        if counts[verdict]:
            warn_user(
                f"The criterion has its minimum at the end of its range for {counts[verdict]} of "
                f"{total} {what}: {place}",
                ConvergenceWarning,
            )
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
