"""Line shapes as ``PeakFitter`` sees them: their ranges, and a peak's height, FWHM and area."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from math import log, pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import voigt_profile

from sklearn_jointscreen import families
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._checks import check_choice
from sklearn_jointscreen._continuous.dictionary import is_built_in, is_built_in_peak
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._continuous.surface import evaluate
from sklearn_jointscreen._tuning import PREDICTED_ENTRIES
from sklearn_jointscreen.families import Family, Multiplet

Parameters = dict[str, Floats]
GAUSSIAN_FWHM = sqrt(8 * log(2))  # in standard deviations
GAUSSIAN_AREA = sqrt(2 * pi)  # at a height and a standard deviation of 1

NAMED: dict[str, Callable[[], Family]] = {
    "auto": families.SplitPseudoVoigt,
    "gaussian": families.Gaussian,
    "lorentzian": families.Lorentzian,
    "pseudo-voigt": families.PseudoVoigt,
    "voigt": families.Voigt,
    "split": families.SplitPseudoVoigt,
    "emg": families.EMG,
}


def _pseudo_voigt_sizes(p: Parameters) -> tuple[Floats, Floats]:
    """An asymmetry adds to one side what it takes from the other."""
    gaussian = 2 * GAUSSIAN_AREA / GAUSSIAN_FWHM
    return 2 * p["width"], p["width"] * (gaussian + p["fraction"] * (pi - gaussian))


def _voigt_sizes(p: Parameters) -> tuple[Floats, Floats]:
    ratio = p["gamma"] / p["width"]
    top = voigt_profile(0, 1, ratio)
    half = _half_way(lambda u: voigt_profile(u, 1, ratio) / top, 2 + 2 * ratio)
    return 2 * half * p["width"], p["width"] / top


def _emg_sizes(p: Parameters) -> tuple[Floats, Floats]:
    tailing = p["tailing"]
    mode, top = families._emg_maximum(tailing)
    beyond = np.outer([-1, 1], 5 + 2 * tailing)
    before, after = _half_way(lambda u: families._emg(mode + u, tailing) / top, beyond)
    return (after - before) * p["width"], 2 * tailing * p["width"] / top


def _half_way(shape: Callable[[Floats], Floats], beyond: Floats) -> Floats:
    """Find by bisection where a peak of height 1 at 0 has fallen to a half."""
    inside, step = np.zeros_like(beyond), beyond
    for _ in range(50):
        step = step / 2
        inside += step * (shape(inside + step) > 0.5)
    return inside


class Line(NamedTuple):
    """The facts of one built-in family."""

    sizes: Callable[[Parameters], tuple[Floats, Floats]]  # the FWHM and the area at a height of 1
    fwhm_over_width: float  # that ratio where the other parameters add no width
    widening: tuple[str, ...] = ()  # the other parameters on which the FWHM depends
    # A candidate is found as a Gaussian. It enters with these parameters, and this share of the
    # width that would give it the same FWHM.
    start: tuple[float, ...] = ()
    start_share: float = 1.0
    # On even samples it is a sum of Gaussians whose norms add up to at most this times its own.
    # For a Lorentzian that is Gamma(3/4) (2 / pi)^(1/4), or 1.095. Skewed shapes have the figure of
    # their symmetric forms.
    mixture: float = 1.1


LINES: dict[Any, Line] = {
    families.Gaussian.function: Line(
        lambda p: (GAUSSIAN_FWHM * p["width"], GAUSSIAN_AREA * p["width"]), GAUSSIAN_FWHM, mixture=1
    ),
    families.Lorentzian.function: Line(lambda p: (2 * p["width"], pi * p["width"]), 2, (), (), 0.8),
    families.PseudoVoigt.function: Line(_pseudo_voigt_sizes, 2, (), (0.2,)),
    families.SplitPseudoVoigt.function: Line(_pseudo_voigt_sizes, 2, (), (0.2, 0.0)),
    families.Voigt.function: Line(_voigt_sizes, GAUSSIAN_FWHM, ("gamma",), (0.0,)),
    families.EMG.function: Line(_emg_sizes, GAUSSIAN_FWHM, ("tailing",), (0.0,), 0.8, 1),
}


class Shape(ABC):
    family: Family
    asymmetry_costs = False  # a peak is symmetric unless its asymmetry pays
    has_two_widths = False  # so that no range of one parameter bounds its FWHM
    mixture = 1.0  # see the field of this name in ``Line``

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
        self.mixture, self.has_two_widths = self.line.mixture, bool(self.line.widening)
        # Another parameter may make up most of the FWHM, and the width must then be able to yield.
        self.least_share = 0.25 if self.has_two_widths else 1.0

    @property
    def line(self) -> Line:
        return LINES[self.family._line()._formula()]

    def within(self, center: Range, fwhm: Range) -> Family:
        family, factor = deepcopy(self.family), self.line.fwhm_over_width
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
        share = self.line.start_share * GAUSSIAN_FWHM / self.line.fwhm_over_width
        points[..., 1] = found[:, 1] + log(share)
        points[..., 2 : 2 + len(self.line.start)] = self.line.start
        return points.reshape(-1, found.shape[1])

    def measure(self, parameters: Parameters, count: int) -> Parameters:
        """A multiplet has the area of all its lines, and the rest from the first."""
        fwhm, area = self.line.sizes(parameters)
        return {
            "center": parameters["center"] + self.offsets[0],
            "height": np.full(count, self.ratios[0]),
            "fwhm": fwhm,
            "area": area * self.ratios.sum(),
        }

    def own_names(self, name: str) -> tuple[str, ...]:
        return ("width", *self.line.widening) if name == "fwhm" else (name,)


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
        check_choice("shape", shape, NAMED, "a Family")
        return BuiltInShape(NAMED[shape](), shape == "auto" and "asymmetry" not in shared)
    if is_built_in_peak(shape):
        return BuiltInShape(deepcopy(shape), False)
    if is_built_in(shape):
        raise ValueError(f"{shape._name()} is no peak along x. Fit it with ContinuousLasso.")
    return CalledShape(deepcopy(shape), x)


def sum_of_peaks(family: Family, x: Floats, atoms: Parameters) -> Floats:
    """Evaluate a few peaks at a time, so that a long spectrum needs little memory."""
    total, step = np.zeros(len(x)), max(1, PREDICTED_ENTRIES // len(x))
    for start in range(0, len(atoms["coef"]), step):
        some = {key: values[start : start + step] for key, values in atoms.items()}
        total += each_peak(family, x, some).sum(axis=1)
    return total


def each_peak(family: Family, x: Floats, atoms: Parameters) -> Floats:
    coef, parameters = atoms["coef"], {k: v for k, v in atoms.items() if k != "coef"}
    if len(coef) == 0:
        return np.empty((len(x), 0))
    return evaluate(family, family._name(), x[:, np.newaxis], parameters, len(coef)).T * coef
