"""The baselines that are fitted with the peaks. Each is a constant and some free columns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from sklearn_jointscreen._checks import check_choice, check_count, scalar
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.samples import call_baseline
from sklearn_jointscreen._limits import MOST_BASELINE_TERMS, check_limit
from sklearn_jointscreen._types import Floats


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

    def n_terms(self, x: Floats) -> int:
        return int(self.has_constant)

    def pieces_at(self, x: Floats) -> Floats:
        """Return the length over which the baseline can bend, at some places."""
        return np.full(len(x), np.inf)

    def name(self) -> str:
        return "none"

    def to_keep(self) -> "Baseline":
        """Return only what predictions need."""
        return self

    def _from_minus_one_to_one(self, x: Floats) -> Floats:
        return 2 * (x - self.low) / (self.high - self.low) - 1


@dataclass(frozen=True)
class Polynomial(Baseline):
    degree: int

    def columns(self, x: Floats) -> Floats:
        terms: Any = np.polynomial.legendre.legvander(self._from_minus_one_to_one(x), self.degree)
        return terms[:, 1:]

    def n_terms(self, x: Floats) -> int:
        return self.degree + 1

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

    def n_terms(self, x: Floats) -> int:
        return self.n_pieces + 3

    def pieces_at(self, x: Floats) -> Floats:
        return np.full(len(x), (self.high - self.low) / self.n_pieces)

    def name(self) -> str:
        return "cubic" if self.n_pieces == 1 else f"spline of {self.n_pieces} pieces"


@dataclass(frozen=True)
class Bent(Baseline):
    """A cubic spline with knots where it needs them. Four in one place make a step."""

    knots: tuple[float, ...]

    def columns(self, x: Floats) -> Floats:
        return self.splines(x).toarray("F")[:, 1:]

    def all_knots(self) -> Floats:
        """Return the knots on a scale from -1 to 1, with four more at each end."""
        return np.r_[[-1] * 4, self._from_minus_one_to_one(np.array(self.knots)), [1] * 4]

    def splines(self, x: Floats) -> Any:
        """Return all the B-splines at some places, as a sparse matrix."""
        places = np.clip(self._from_minus_one_to_one(x), -1, 1)
        return BSpline.design_matrix(places, self.all_knots(), 3, extrapolate=True)

    def n_terms(self, x: Floats) -> int:
        return len(self.knots) + 4

    def pieces_at(self, x: Floats) -> Floats:
        ends = np.unique([self.low, *self.knots, self.high])
        return np.interp(x, (ends[1:] + ends[:-1]) / 2, np.diff(ends))

    def name(self) -> str:
        n_places = len(set(self.knots))
        n_steps = (len(self.knots) - n_places) // 3
        steps = f", with {n_steps} step{'s' * (n_steps > 1)}" * (n_steps > 0)
        return f"spline of {n_places + 1} pieces{steps}"


@dataclass(frozen=True, eq=False)  # a user's function need not be hashable
class Given(Baseline):
    """A user's columns."""

    function: Callable[[Floats], Any]
    takes_column: bool  # x came to ``fit`` as a column, and so the function gets it as one

    def columns(self, x: Floats) -> Floats:
        own = x.copy()  # the function may write to it
        return call_baseline(self.function, own[:, np.newaxis] if self.takes_column else own)

    def n_terms(self, x: Floats) -> int:
        return 1 + self.columns(x).shape[1]

    def name(self) -> str:
        return "function"


@dataclass(frozen=True, eq=False)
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

    def n_terms(self, x: Floats) -> int:
        return 2

    def on_data(self, x: Floats, y: Floats, is_two_sided: bool) -> "Shirley":
        """Return the step of Shirley's own iteration, between the levels of the ends of y."""
        n_end, step = max(1, len(y) // 20), self
        first, last = y[:n_end].mean(), y[-n_end:].mean()
        above = y - np.interp(x, x[[0, -1]], [first, last])
        for _ in range(tuning.MOST_TURNS):
            step = replace(
                self, peaks=np.interp(self.grid, x, above if is_two_sided else above.clip(0))
            )
            above = y - first - (last - first) * step.columns(x)[:, 0]
        return step

    def name(self) -> str:
        return "shirley"


def make_baseline(baseline: Any, grid: Floats, takes_column: bool) -> Baseline | str:
    """Return the baseline that the user asks for, or the word for one that is to be chosen."""
    ends = float(grid[0]), float(grid[-1])
    if baseline is None:
        return Baseline(*ends)
    if callable(baseline):
        return Given(*ends, baseline, takes_column)
    if isinstance(scalar(baseline), Integral):
        degree = check_count("baseline", baseline, low=0)
        check_limit(degree + 1, MOST_BASELINE_TERMS, "baseline's terms")
        return Polynomial(*ends, degree)
    choices = "auto", "spline", "shirley"
    word = check_choice("baseline", baseline, choices, "None, a degree or a function")
    return Shirley(*ends, grid, np.zeros(len(grid))) if word == "shirley" else word
