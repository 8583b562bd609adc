"""The baselines that are fitted with the peaks. Each is a constant and some free columns."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._checks import check_choice, check_count, scalar
from sklearn_jointscreen._continuous.samples import call_baseline
from sklearn_jointscreen._limits import MOST_BASELINE_TERMS, check_limit


@dataclass(frozen=True)
class Baseline:
    """This class itself is no baseline at all, not even a constant."""

    low: float  # the ends of the samples
    high: float

    @property
    def has_constant(self) -> bool:
        return type(self) is not Baseline

    def columns(self, x: Floats) -> Floats:
        """Return the columns beside the constant."""
        return np.empty((len(x), 0))

    def widest_peak(self) -> float:
        """Return the FWHM beyond which a peak would trade with the baseline's bends."""
        return np.inf

    def name(self) -> str:
        return "none"

    def _from_minus_one_to_one(self, x: Floats) -> Floats:
        return 2 * (x - self.low) / (self.high - self.low) - 1


@dataclass(frozen=True)
class Polynomial(Baseline):
    degree: int

    def columns(self, x: Floats) -> Floats:
        terms: Any = np.polynomial.legendre.legvander(self._from_minus_one_to_one(x), self.degree)
        return terms[:, 1:]

    def name(self) -> str:
        return {0: "constant", 1: "line"}.get(self.degree, f"polynomial of degree {self.degree}")


@dataclass(frozen=True)
class Spline(Baseline):
    """A cubic spline of equal pieces. Beyond the samples it keeps the values of its ends."""

    n_pieces: int

    def columns(self, x: Floats) -> Floats:
        knots = np.pad(np.linspace(-1, 1, self.n_pieces + 1), 3, "edge")
        splines = BSpline(knots, np.eye(self.n_pieces + 3)[:, 1:], 3)
        return splines(np.clip(self._from_minus_one_to_one(x), -1, 1))

    def widest_peak(self) -> float:
        return tuning.SPLINE_FWHM * (self.high - self.low) / max(self.n_pieces, 1.5)

    def name(self) -> str:
        return "cubic" if self.n_pieces == 1 else f"spline of {self.n_pieces} pieces"


@dataclass(frozen=True)
class Given(Baseline):
    """A user's columns."""

    function: Callable[[Floats], Any]
    takes_column: bool  # x came to ``fit`` as a column, and so the function gets it as one

    def columns(self, x: Floats) -> Floats:
        own = x.copy()  # the function may write to it
        return call_baseline(self.function, own[:, np.newaxis] if self.takes_column else own)

    def name(self) -> str:
        return "function"


@dataclass(frozen=True)
class Shirley(Baseline):
    """A step under each peak, in proportion to its area: the running integral of the peaks.

    The column's coefficient has either sign, so x may be a binding or a kinetic energy.
    """

    grid: Floats  # the distinct samples, rising
    peaks: Floats  # their sum on that grid

    def columns(self, x: Floats) -> Floats:
        areas = np.diff(self._from_minus_one_to_one(self.grid)) * (self.peaks[1:] + self.peaks[:-1])
        running = np.append(0, np.cumsum(areas))
        largest = running[np.abs(running).argmax()] or 1
        return np.interp(x, self.grid, running / largest)[:, np.newaxis]

    def name(self) -> str:
        return "shirley"


def candidates(baseline: Any, grid: Floats, takes_column: bool) -> list[Baseline]:
    """Return the baselines to choose from, the stiffest first. Each contains those before it."""
    ends = float(grid[0]), float(grid[-1])
    if baseline is None:
        return [Baseline(*ends)]
    if callable(baseline):
        return [Given(*ends, baseline, takes_column)]
    if isinstance(scalar(baseline), Integral):
        degree = check_count("baseline", baseline, low=0)
        check_limit(degree + 1, MOST_BASELINE_TERMS, "baseline's terms")
        return [Polynomial(*ends, degree)]
    check_choice(
        "baseline", baseline, ("auto", "spline", "shirley"), "None, a degree or a function"
    )
    if baseline == "shirley":
        return [Shirley(*ends, grid, np.zeros(len(grid)))]
    most = min(len(grid) // tuning.SAMPLES_A_PIECE, tuning.MOST_PIECES)
    splines: list[Baseline] = [Spline(*ends, 2**k) for k in range(most.bit_length())]
    if baseline == "spline":
        return splines or [Spline(*ends, 1)]
    return [Polynomial(*ends, 0), Polynomial(*ends, 1), *splines]
