"""A few atoms of the continuum, as rows, and the problem of one target that they answer."""

from collections.abc import Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.compiled import ATOM_FIELDS, LocalFit
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.space import CellScan, Found, Space
from sklearn_jointscreen._types import Floats

# Columns of an atom's row, which is the struct of profiles.pxi.
FAMILY, POINT, COEF, AMPLITUDE = 0, slice(1, 5), 5, 6
CORE, SCALE, HELD, EXTENT, NOISE = slice(10, 12), slice(14, 18), 18, 20, 22
IS_LANDMARK, MOST_WIDTH = 24, 25
TRIED = [8, 9, 19]  # what the moves remember of their trials: needed, settled and shaped
Fit = TypeVar("Fit", bound=LocalFit)


def atom_rows(family: int = 0, points: Floats | None = None) -> Floats:
    """Return the rows of some atoms with no amplitude yet; by default, of none."""
    points = np.empty((0, 0)) if points is None else points
    rows = np.zeros((len(points), ATOM_FIELDS))
    rows[:, FAMILY], rows[:, POINT][:, : points.shape[1]] = family, points
    return rows


def candidates(found: list[Found], least: float = -np.inf) -> Floats:
    """Return the atoms that each family's scan found, best first, with scores as amplitudes."""
    parts = []
    for family, own in enumerate(found):
        good = own.scores >= least
        parts.append(atom_rows(family, own.points[good]))
        parts[-1][:, AMPLITUDE] = own.scores[good]
    rows = np.concatenate(parts)
    return rows[np.argsort(-rows[:, AMPLITUDE], kind="stable")]


class ContinuousProblem:
    """To fit y by sum c_k a(p_k), with any number of atoms. y is weighted and has no baseline."""

    def __init__(self, dictionary: ContinuousDictionary, y: Floats, signed: bool) -> None:
        self.dictionary, self.spaces, self.y, self.signed = dictionary, dictionary.spaces, y, signed
        self.whole = float(y @ y)

    @cached_property
    def scans(self) -> list[CellScan]:
        return [space.scan(self.dictionary.panels, self.signed) for space in self.spaces]

    def new_fit(self, kind: type[Fit], standardize: bool) -> Fit:
        panels = self.dictionary.panels
        profiles = [space.profile(panels, standardize) for space in self.spaces]
        fit = kind(panels, profiles, self.y, self.signed)
        fit.start(atom_rows(), 0)
        return fit

    def by_family(self, rows: Floats) -> Iterator[tuple[Space, NDArray[np.bool_]]]:
        """Yield each family that has some of these atoms, and which they are."""
        for family, space in enumerate(self.spaces):
            own = rows[:, FAMILY] == family
            if own.any():
                yield space, own

    def log_factors(self, rows: Floats, standardize: bool) -> Floats:
        """Return the logs of what turns the rows' coefficients into the families' own."""
        logs = np.empty(len(rows))
        for space, own in self.by_family(rows):
            logs[own] = space.log_factors(rows[own, POINT], standardize)
        return logs

    def standardized(self, rows: Floats) -> Floats:
        """Return the atoms of the LASSO as a standardized fit takes them."""
        if self.dictionary.standardize:
            return rows
        rows = rows.copy()
        rows[:, COEF] *= np.exp(self.log_factors(rows, False) - self.log_factors(rows, True))
        return rows
