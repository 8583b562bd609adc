"""A family on given samples: its atoms as the solver sees them, at points of its ranges."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import erfc

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._checks import real_array, scalar
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen.families import Family

MOST_PARAMETERS = 4
RESERVED = ("X", "family", "coef", "screened")  # an argument, and keys of the fitted attributes


def evaluate(
    family: Family, name: str, X: Floats, parameters: dict[str, Floats], count: int
) -> Any:
    """Return a family's atoms as rows, or say what is wrong with them."""
    with np.errstate(all="ignore"):
        atoms = np.asarray(family.function(X, **{k: v.copy() for k, v in parameters.items()}))
    if atoms.shape != (len(X), count):
        raise ValueError(
            f"{name} must return the shape (n_samples, n_atoms) = {(len(X), count)}, "
            f"got {atoms.shape}."
        )
    if atoms.dtype.kind not in "fiub":
        raise ValueError(f"{name} must return real numbers, got {atoms.dtype}.")
    rows = np.ascontiguousarray(atoms.T, np.float64)
    if not np.isfinite(rows).all():
        bad = np.isfinite(rows).all(axis=1).argmin()
        fault = "NaN" if np.isnan(rows[bad]).any() else "infinity"
        raise ValueError(f"{name} returns {fault} at {describe(parameters, bad)}.")
    return rows


def describe(parameters: dict[str, Floats], row: Any) -> str:
    return ", ".join(f"{name}={values[row]:.10g}" for name, values in parameters.items())


def check_range(owner: str, name: Any, value: Any) -> tuple[float, float, bool]:
    """Return the two ends, which are equal for a fixed parameter, and whether to use logs."""
    what = f"The range of {name!r} in {owner}"
    if not isinstance(name, str) or name in RESERVED:
        raise ValueError(f"{what} needs another name: a string, and none of {RESERVED}.")
    parts = [value, value] if isinstance(scalar(value), Real) else value
    parts = list(parts) if isinstance(parts, list | tuple | np.ndarray) and np.size(parts) else []
    if len(parts) != 2 and parts[2:] != ["log"]:
        raise ValueError(f"{what} must be (low, high), (low, high, 'log') or a number: {value!r}.")
    low, high = real_array(what, parts[:2]).tolist()
    if not (low <= high and np.isfinite(high - low)):
        raise ValueError(f"{what} must be finite, with low <= high; got {value!r}.")
    if len(parts) == 3 and low <= 0:
        raise ValueError(f"{what} must be above 0 to be 'log'; got {value!r}.")
    return low, high, len(parts) == 3


class Surface:
    """A *point* has a coordinate for each parameter that varies: its value, or its log.

    An atom is the family's function, weighted, with the baseline taken out and divided by
    its *size*. The penalty is then the same for all. Cells cover the first ``n_dims``
    coordinates, and approximate the ``channels`` there.
    """

    n_channels = 1

    def __init__(self, family: Family, name: str, samples: Samples, standardize: bool) -> None:
        self.family, self.name, self.samples, self.standardize = family, name, samples, standardize
        given = family._ranges(samples.X)
        if not callable(family.function) or not isinstance(given, Mapping):
            raise TypeError(f"{name} needs a function, and a dict of ranges.")
        self.ranges = {key: check_range(name, key, value) for key, value in given.items()}
        for key in getattr(family, "_above_zero", ()):
            if self.ranges[key][0] <= 0:
                raise ValueError(f"The range of {key!r} in {name} must be above 0.")
        self.varying = [key for key, (low, high, _) in self.ranges.items() if low < high]
        self.n_dims = len(self.varying)
        if self.n_dims > MOST_PARAMETERS:
            raise ValueError(f"{name} varies {self.n_dims} parameters; at most 4 may vary.")
        ends = {key: np.array(ends[:2]) for key, ends in self.ranges.items()}
        self.low, self.high = Surface.points(self, ends, 2)
        self.survey = self._survey()
        self.largest = float(np.abs(self.survey).max())

    def _survey(self) -> Floats:
        """Return the function's values at some points from all over the ranges."""
        shares = np.random.default_rng(0).random((tuning.SURVEY, self.n_dims))
        shares[: tuning.SURVEY // 4] = shares[: tuning.SURVEY // 4].round()
        if self.samples.n == tuning.SURVEY:  # a transposed result must show in its shape
            shares = shares[1:]
        return self.raw(self.low + shares * (self.high - self.low)).copy()

    def same_as(self, other: "Surface") -> bool:
        """Say whether the atoms are the same. A function may read state, so its values count."""

        def facts(s: Surface) -> tuple[Any, ...]:
            return s.samples.X, s.samples.weights, s.samples.columns, s.samples.intercept, s.survey

        alike = (self.family.function, self.ranges, self.standardize) == (
            other.family.function,
            other.ranges,
            other.standardize,
        )
        return alike and all(map(np.array_equal, facts(self), facts(other)))

    def parameters(self, points: Floats) -> dict[str, Floats]:
        """Return the family's own parameters at some points."""
        values = {}
        for key, (low, high, log) in self.ranges.items():
            if low == high:
                values[key] = np.full(len(points), low)
            else:
                column = points[:, self.varying.index(key)]
                values[key] = np.minimum(np.maximum(np.exp(column) if log else column, low), high)
        return values

    def points(self, parameters: Mapping[str, Floats], count: int) -> Floats:
        """Undo ``parameters``, for the nearest values in the ranges."""
        points = np.empty((count, self.n_dims))
        for column, key in zip(points.T, self.varying, strict=False):
            low, high, log = self.ranges[key]
            inside = np.clip(parameters[key], low, high)
            column[:] = np.log(inside) if log else inside
        return points

    def jacobian(self, point: Floats) -> Floats:
        """Return the derivatives of the parameters that vary by the coordinates."""
        logs = [self.ranges[key][2] for key in self.varying[: self.n_dims]]
        return np.diag([np.exp(x) if log else 1.0 for x, log in zip(point, logs, strict=False)])

    def raw(self, points: Floats) -> Floats:
        """Return the function's values as rows."""
        parameters = self.parameters(points)
        return evaluate(self.family, self.name, self.samples.X, parameters, len(points))

    def atoms(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the atoms as rows, and one over their sizes."""
        weighted = self.samples.weigh(self.raw(points))
        if not self.standardize:
            if self.largest > 1e140:
                raise ValueError(f"{self.name} has values too large to square; standardize it.")
            return self.samples.project(weighted), np.ones(len(points))
        peaks = np.maximum(np.maximum(weighted.max(axis=1), -weighted.min(axis=1)), 1e-300)
        # This offset changes no digit that counts, and keeps the squares clear of underflow.
        weighted = weighted * (1 / peaks)[:, np.newaxis] + 1e-100
        rest = self.samples.project(weighted)
        whole = np.einsum("ij,ij->i", weighted, weighted)
        left = whole if rest is weighted else np.einsum("ij,ij->i", rest, rest)
        # An atom fades out where it vanishes, or where only rounding parts it from the baseline.
        doubt = tuning.IN_BASELINE**2 * np.maximum(whole, 1)
        shares = (peaks > 1e-300) / np.hypot(left**2, doubt**2) ** 0.25
        floor = max(self.largest, 1e-100) * tuning.VANISHED
        if peaks.min() < floor * 1e60:
            shares *= erfc((np.log(floor) - np.log(peaks)) / tuning.FADE) / 2
        rest *= shares[:, np.newaxis]
        return rest, shares / peaks

    def channels(self, points: Floats) -> Floats:
        """Return rows whose products with a vector give the score at each point."""
        return self.atoms(points)[0]

    def complete(self, point: Floats, residual: Floats) -> Floats:
        """Return the point of the best atom at a point of a cell."""
        return point
