"""Line shapes as ``PeakFitter`` sees them: their ranges, and a peak's height, FWHM and area."""

from abc import ABC, abstractmethod
from copy import deepcopy
from math import log
from typing import Any

import numpy as np

from sklearn_jointscreen import families
from sklearn_jointscreen._checks import check_choice
from sklearn_jointscreen._continuous.dictionary import is_built_in, is_built_in_peak
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._continuous.surface import evaluate
from sklearn_jointscreen._continuous.tuning import PREDICTED_ENTRIES
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Family, Multiplet

Parameters = dict[str, Floats]
GAUSSIAN_FWHM = families._GAUSSIAN_FWHM


class Shape(ABC):
    family: Family
    asymmetry_costs = False  # a peak is symmetric unless its asymmetry pays
    has_two_widths = False  # so that no range of one parameter bounds its FWHM
    mixture = 1.0  # see the fact of this name in ``families._Line``

    @abstractmethod
    def within(self, center: Range, fwhm: Range) -> Family:
        """Return the family with these ranges, wherever it has none of its own."""

    @abstractmethod
    def probe(self, center: Range, fwhm: Range) -> Family | None:
        """Return the simpler family that scans search in its place, if there is one."""

    @abstractmethod
    def starts(self, found: Floats, unit: float) -> Floats:
        """Return where to start atoms, from the points that a scan found.

        Centres are measured in this unit of x.
        """

    @abstractmethod
    def measure(self, parameters: Parameters, count: int) -> Parameters:
        """Return the centre, height, FWHM and area of some atoms whose coefficients are 1."""

    @abstractmethod
    def own_names(self, name: str) -> tuple[str, ...]:
        """Return the parameters that peaks must share in order to share this quantity."""


class BuiltInShape(Shape):
    """One of our own peaks, or a multiplet of one."""

    def __init__(self, family: Family, asymmetry_costs: bool) -> None:
        self.family, self.asymmetry_costs = family, asymmetry_costs
        self.offsets, self.ratios = np.zeros(1), np.ones(1)
        if isinstance(family, Multiplet):
            self.offsets, self.ratios = family._lines()
        line: Any = families._line_type(family._line())
        self.line: type[families._Line] = line
        defaults = line()._defaults(np.array([[0.0], [1.0]]))
        self._start = [log(v) if "log" in defaults[key] else v for key, v in line._start.items()]
        self.mixture, self.has_two_widths = self.line._mixture, bool(self.line._widening)
        # Another parameter may make up most of the FWHM, and the width must then be able to yield.
        self.least_share = 0.25 if self.has_two_widths else 1.0

    def within(self, center: Range, fwhm: Range) -> Family:
        family, factor = deepcopy(self.family), self.line._fwhm_over_width
        least = fwhm.low / factor * self.least_share
        ranges = {
            "center": center[:2],
            "width": (least, fwhm.high / factor),
            "gamma": (0.0, fwhm.high / 2),
        }
        line = family._line()
        for key, ends in ranges.items():
            if getattr(line, key, ends) is None:
                setattr(line, key, ends)
        return family

    def probe(self, center: Range, fwhm: Range) -> Family:
        places = center.low + self.offsets.min(), center.high + self.offsets.max()
        return families.Gaussian(places, (fwhm.low / GAUSSIAN_FWHM, fwhm.high / GAUSSIAN_FWHM))

    def starts(self, found: Floats, unit: float) -> Floats:
        """What was found may be any line of a multiplet, so each gives a start."""
        points = np.zeros((len(self.offsets), *found.shape))
        points[..., 0] = found[:, 0] - self.offsets[:, np.newaxis] / unit
        share = self.line._start_share * GAUSSIAN_FWHM / self.line._fwhm_over_width
        points[..., 1] = found[:, 1] + log(share)
        points[..., 2 : 2 + len(self._start)] = self._start
        return points.reshape(-1, found.shape[1])

    def measure(self, parameters: Parameters, count: int) -> Parameters:
        """A multiplet has the area of all its lines, and the rest from the first."""
        fwhm, area = self.line._sizes(parameters)
        return {
            "center": parameters["center"] + self.offsets[0],
            "height": np.full(count, self.ratios[0]),
            "fwhm": fwhm,
            "area": area * self.ratios.sum(),
        }

    def own_names(self, name: str) -> tuple[str, ...]:
        return ("width", *self.line._widening) if name == "fwhm" else (name,)


class CalledShape(Shape):
    """A user's family. It is measured on a fine grid, and only between the ends of the samples."""

    def __init__(self, family: Family, x: Floats) -> None:
        self.family, places = family, np.unique(x)
        fineness = max(8, 4096 // len(places))
        steps = np.arange(fineness * (len(places) - 1) + 1) / fineness
        self.grid = np.interp(steps, np.arange(len(places)), places)

    def within(self, center: Range, fwhm: Range) -> Family:
        return self.family

    def probe(self, center: Range, fwhm: Range) -> None:
        return None

    def starts(self, found: Floats, unit: float) -> Floats:
        return found

    def measure(self, parameters: Parameters, count: int) -> Parameters:
        X, name = self.grid[:, np.newaxis], self.family._name()
        table = np.empty((count, 4))
        for k in range(count):
            own = {key: values[k : k + 1] for key, values in parameters.items()}
            table[k] = _measure_curve(self.grid, evaluate(self.family, name, X, own, 1)[0])
        return dict(zip(("center", "height", "fwhm", "area"), table.T, strict=True))

    def own_names(self, name: str) -> tuple[str, ...]:
        return (name,)


def _measure_curve(x: Floats, y: Floats) -> tuple[float, float, float, float]:
    """Return the centre, height, FWHM and area. The FWHM is NaN if a side does not come down."""
    top = int(np.abs(y).argmax())
    center, height, fwhm = x[top], y[top], np.nan
    if 0 < top < len(x) - 1:
        near, step = slice(top - 1, top + 2), x[top + 1] - x[top]
        bend, slope, _ = np.polyfit((x[near] - center) / step, y[near], 2)
        shift = np.clip(-slope / (2 * bend), -1, 1) if bend else 0
        center, height = center + shift * step, height + slope * shift / 2
    low = np.flatnonzero(y / (height or 1) < 0.5)
    if len(low) and low[0] < top < low[-1]:
        before, after = low[low < top][-1], low[low > top][0]
        pairs = [before, before + 1], [after, after - 1]
        left, right = (np.interp(0.5, y[pair] / height, x[pair]) for pair in pairs)
        fwhm = right - left
    return center, height, fwhm, float(np.diff(x) @ (y[1:] + y[:-1]) / 2)


def make_shape(shape: Any, x: Floats, shared: tuple[str, ...]) -> Shape:
    if not isinstance(shape, Family):
        check_choice("shape", shape, ["auto", *families._LINES], "a Family")
        line: Any = families._LINES.get(shape, families.SplitPseudoVoigt)
        return BuiltInShape(line(), shape == "auto" and "asymmetry" not in shared)
    if is_built_in_peak(shape):
        return BuiltInShape(deepcopy(shape), False)
    if is_built_in(shape):
        raise ValueError(f"{shape._name()} is no peak along x. Fit it with ContinuousLasso.")
    return CalledShape(deepcopy(shape), x)


def sum_of_peaks(family: Family | list[Family], x: Floats, atoms: Parameters) -> Floats:
    """Evaluate a few peaks at a time, so that a long spectrum needs little memory."""
    total, step = np.zeros(len(x)), max(1, PREDICTED_ENTRIES // len(x))
    for start in range(0, len(atoms["coef"]), step):
        some = {key: values[start : start + step] for key, values in atoms.items()}
        total += each_peak(family, x, some).sum(axis=1)
    return total


def each_peak(family: Family | list[Family], x: Floats, atoms: Parameters) -> Floats:
    """With several families, each atom has the number of its own, and NaN for what that lacks."""
    if isinstance(family, list):
        parts = np.empty((len(x), len(atoms["coef"])))
        for number in np.unique(atoms["family"]):
            is_own = atoms["family"] == number
            own = {key: values[is_own] for key, values in atoms.items() if key != "family"}
            own = {key: values for key, values in own.items() if not np.isnan(values[0])}
            parts[:, is_own] = each_peak(family[int(number)], x, own)
        return parts
    coef, parameters = atoms["coef"], {k: v for k, v in atoms.items() if k != "coef"}
    if len(coef) == 0:
        return np.empty((len(x), 0))
    return evaluate(family, family._name(), x[:, np.newaxis], parameters, len(coef)).T * coef
