"""A user's family on given samples: its atoms as the solver sees them."""

from typing import Any

import numpy as np
from scipy.special import erfc

from sklearn_jointscreen._continuous import tuning
from sklearn_jointscreen._continuous.ranges import Coordinate, Ranges
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Family


def evaluate(
    family: Family, name: str, X: Floats, parameters: dict[str, Floats], count: int
) -> Any:
    """Return a family's atoms as rows, or say what is wrong with them."""
    with np.errstate(all="ignore"):
        atoms = np.asarray(family(X, **{k: v.copy() for k, v in parameters.items()}))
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


class Surface(Ranges):
    """An atom is the family's function, weighted, less the baseline, and over its *size*.

    The penalty is then the same for all. There is an axis for each parameter that varies.
    """

    def __init__(self, family: Family, name: str, samples: Samples, standardize: bool) -> None:
        super().__init__(family, name, samples.given_X)
        self.samples, self.standardize = samples, standardize
        self.set_axes([Coordinate(key, log=self.ranges[key].log) for key in self.varying])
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
            return (
                s.samples.given_X,
                s.samples.weights,
                s.samples.columns,
                s.samples.intercept,
                s.survey,
            )

        alike = (self.family.function, self.ranges, self.standardize) == (
            other.family.function,
            other.ranges,
            other.standardize,
        )
        return alike and all(map(np.array_equal, facts(self), facts(other)))

    def raw(self, points: Floats) -> Floats:
        """Return the function's values as rows."""
        parameters = self.parameters(points)
        rows = evaluate(self.family, self.name, self.samples.given_X, parameters, len(points))
        return rows if self.samples.came_sorted else rows[:, self.samples.sorting]

    def atoms(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the atoms as rows, and one over their sizes."""
        return self.scaled(self.raw(points), self.standardize)

    def scaled(self, raw: Floats, standardize: bool) -> tuple[Floats, Floats]:
        """Turn the function's values into atoms as rows, and one over their sizes."""
        weighted = self.samples.weigh(raw)
        if not standardize:
            if self.largest > 1e140:
                raise ValueError(f"{self.name} has values too large to square; standardize it.")
            return self.samples.project(weighted), np.ones(len(raw))
        peaks = np.maximum(np.maximum(weighted.max(axis=1), -weighted.min(axis=1)), 1e-300)
        # This offset changes no digit that counts, and keeps the squares clear of underflow.
        weighted = weighted * (1 / peaks)[:, np.newaxis] + 1e-100
        rest = self.samples.project(weighted)
        whole = np.einsum("ij,ij->i", weighted, weighted)
        left = whole if rest is weighted else np.einsum("ij,ij->i", rest, rest)
        # An atom fades out where it vanishes, or where only rounding parts it from the baseline.
        rounding = tuning.IN_BASELINE**2 * np.maximum(whole, 1)
        shares = (peaks > 1e-300) / np.hypot(left**2, rounding**2) ** 0.25
        floor = max(self.largest, 1e-100) * tuning.VANISHED
        if peaks.min() < floor * 1e60:
            shares *= erfc((np.log(floor) - np.log(peaks)) / tuning.FADE) / 2
        rest *= shares[:, np.newaxis]
        return rest, shares / peaks
