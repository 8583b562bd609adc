"""A family's ranges, and the coordinates in which the solver moves through them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._checks import real_array, scalar
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Family

MOST_PARAMETERS = 4
RESERVED = ("X", "family", "coef", "screened")  # an argument, and keys of the fitted attributes


class Range(NamedTuple):
    low: float
    high: float  # it equals `low` for a fixed parameter
    log: bool


def check_range(owner: str, name: Any, value: Any) -> Range:
    what = f"The range of {name!r} in {owner}"
    if not isinstance(name, str) or name in RESERVED:
        raise ValueError(f"{what} needs another name: a string, and none of {RESERVED}.")
    parts = [value, value] if isinstance(scalar(value), Real) else value
    parts = list(parts) if isinstance(parts, list | tuple | np.ndarray) and np.size(parts) else []
    if len(parts) != 2 and parts[2:] != ["log"]:
        raise ValueError(f"{what} must be (low, high), (low, high, 'log') or a number: {value!r}.")
    ends = real_array(what, parts[:2]).tolist()
    if not np.isfinite(ends[1] - ends[0]):
        raise ValueError(f"{what} must be finite; got {value!r}.")
    if len(parts) == 3 and min(ends) <= 0:
        raise ValueError(f"{what} must be above 0 to be 'log'; got {value!r}.")
    return Range(min(ends), max(ends), len(parts) == 3)


class Coordinate(NamedTuple):
    """A parameter's coordinate is (value - origin) / unit, or the log of that."""

    key: str
    origin: float = 0.0
    unit: float = 1.0
    log: bool = False

    def coordinates(self, values: Any) -> Any:
        scaled = (values - self.origin) / self.unit
        return np.log(scaled) if self.log else scaled

    def values(self, coordinates: Floats) -> Floats:
        return self.origin + self.unit * (np.exp(coordinates) if self.log else coordinates)


class Ranges:
    """A *point* has a coordinate for each of ``axes``, between ``low`` and ``high``."""

    def __init__(self, family: Family, name: str, X: Floats) -> None:
        self.family, self.name = family, name
        given = family._ranges(X)
        if not callable(family.function) or not isinstance(given, Mapping):
            raise TypeError(f"{name} needs a function, and a dict of ranges.")
        self.ranges = {key: check_range(name, key, value) for key, value in given.items()}
        for key in family._line()._above_zero:
            if self.ranges[key].low <= 0:
                raise ValueError(f"The range of {key!r} in {name} must be above 0.")
        self.natural_ends = {k: v for k, v in family._line()._natural_ends.items() if k in given}
        for key, (least, most) in self.natural_ends.items():
            if self.ranges[key].low < least or self.ranges[key].high > most:
                fault = "be negative" if most == np.inf else f"go beyond {least:g} to {most:g}"
                raise ValueError(f"The range of {key!r} in {name} must not {fault}.")
        self.keys = list(self.ranges)
        self.varying = [key for key, (low, high, _) in self.ranges.items() if low < high]
        if len(self.varying) > MOST_PARAMETERS:
            raise ValueError(f"{name} varies {len(self.varying)} parameters; at most 4 may vary.")

    def set_axes(self, axes: list[Coordinate]) -> None:
        self.axes, self.n_dims = axes, len(axes)
        self.low = np.array([axis.coordinates(self.ranges[axis.key].low) for axis in axes])
        self.high = np.array([axis.coordinates(self.ranges[axis.key].high) for axis in axes])

    def parameters(self, points: Floats) -> dict[str, Floats]:
        """Return the family's own parameters at some points. The ends of a range are exact."""
        values = {key: np.full(len(points), ends.low) for key, ends in self.ranges.items()}
        for k, axis in enumerate(self.axes):
            low, high, _ = self.ranges[axis.key]
            inside = np.minimum(np.maximum(axis.values(points[:, k]), low), high)
            inside[points[:, k] <= self.low[k]] = low
            inside[points[:, k] >= self.high[k]] = high
            values[axis.key] = inside
        return values

    def points(self, parameters: Mapping[str, Floats], count: int) -> Floats:
        """Undo ``parameters``, for the nearest values in the ranges."""
        points = np.zeros((count, MOST_PARAMETERS))
        for k, axis in enumerate(self.axes):
            low, high, _ = self.ranges[axis.key]
            points[:, k] = axis.coordinates(np.clip(parameters[axis.key], low, high))
        return points

    def pinned(self, points: Floats) -> set[str]:
        """Return the parameters that some point has at an end which a wider range could move.

        A Voigt profile whose gamma is zero is a Gaussian, and no wider range would change that.
        """
        found = set()
        for k, axis in enumerate(self.axes if len(points) else ()):
            low, high, _ = self.ranges[axis.key]
            least, most = self.natural_ends.get(axis.key, (-np.inf, np.inf))
            at_low = low > least and points[:, k].min() <= self.low[k]
            at_high = high < most and points[:, k].max() >= self.high[k]
            if low < high and (at_low or at_high):
                found.add(axis.key)
        return found

    def jacobians(self, points: Floats) -> Floats:
        """Return, for each point, the derivatives of the parameters by the coordinates."""
        out = np.zeros((len(points), MOST_PARAMETERS, MOST_PARAMETERS))
        for k, axis in enumerate(self.axes):
            out[:, k, k] = axis.unit * (np.exp(points[:, k]) if axis.log else 1)
        return out
