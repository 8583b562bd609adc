"""Atoms and cells in the families' own terms, with standard errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.compiled import LocalFit
from sklearn_jointscreen._continuous.mixture import (
    COEF,
    FAMILY,
    POINT,
    ContinuousProblem,
    atom_rows,
)
from sklearn_jointscreen._continuous.ranges import Ranges
from sklearn_jointscreen._types import Floats

Table = dict[str, NDArray[Any]]


def _blank(problem: ContinuousProblem, *shape: int) -> Table:
    """Return NaNs for each parameter of any family."""
    return {key: np.full(shape, np.nan) for space in problem.spaces for key in space.ranges.keys}


def in_order(rows: Floats) -> Floats:
    """Sort by family, and then by the parameters."""
    return rows[np.lexsort([*rows[:, POINT].T[::-1], rows[:, FAMILY]])]


def atom_table(problem: ContinuousProblem, rows: Floats) -> Table:
    table = _blank(problem, len(rows))
    for space, own in problem.by_family(rows):
        for key, values in space.ranges.parameters(rows[own, POINT]).items():
            table[key][own] = values
    return {"family": rows[:, FAMILY].astype(np.intp)} | table


def as_reported(problem: ContinuousProblem, rows: Floats) -> Floats:
    """Move atoms to the nearest places that the families' own parameters can hold in float64."""
    rows = rows.copy()
    for space, own in problem.by_family(rows):
        rows[own, POINT] = space.ranges.points(space.ranges.parameters(rows[own, POINT]), own.sum())
    return rows


def from_table(problem: ContinuousProblem, table: Table, coef: Floats) -> Floats:
    """Return the atoms of an ``atom_table`` that belong to these families, within their ranges."""
    parts = [atom_rows()]
    for family, space in enumerate(problem.spaces):
        own, keys = np.asarray(table["family"]) == family, space.ranges.keys
        if all(key in table for key in keys):
            points = space.ranges.points({k: np.asarray(table[k])[own] for k in keys}, own.sum())
            parts.append(atom_rows(family, points))
            parts[-1][:, COEF] = coef[own]
    rows = np.concatenate(parts)
    rows = rows[np.isfinite(rows).all(axis=1)]
    with np.errstate(all="ignore"):
        rows[:, COEF] *= np.exp(-problem.log_factors(rows, problem.dictionary.standardize))
    allowed = (rows[:, COEF] > 0) | problem.signed
    return rows[allowed & (np.abs(rows[:, COEF]) < 1e150)]


def cell_table(problem: ContinuousProblem) -> Table:
    """Return the ends of each cell along each parameter that it has, and if it was cleared."""
    cleared = [scan.cleared() for scan in problem.scans]
    families = np.repeat(np.arange(len(cleared)), [len(own) for own in cleared])
    table = _blank(problem, len(families), 2)
    for family, (space, scan) in enumerate(zip(problem.spaces, problem.scans, strict=True)):
        # A phase has no cells, so this asks for the parameters that have ranges.
        for key, ends in Ranges.parameters(space.ranges, np.concatenate(scan.corners())).items():
            table[key][families == family] = ends.reshape(2, -1).T
    return {"family": families, "screened": np.concatenate(cleared)} | table


def standard_errors(problem: ContinuousProblem, fit: LocalFit, coef: Floats, n_free: int) -> Table:
    """Return the roots of the diagonal of s^2 (J'J)^-1, with s^2 from the residual.

    A fixed parameter has 0, and one that the data do not determine has infinity.
    """
    rows, table = fit.rows, {"coef": np.empty(fit.size)} | _blank(problem, fit.size)
    if fit.size == 0:
        return table
    covariances, rank = fit.covariances()
    variance = fit.squares / (n_free - rank) if n_free > rank else np.nan
    unknown = np.isinf(np.diagonal(covariances, axis1=1, axis2=2))
    covariances[np.isinf(covariances)] = 0
    for space, own in problem.by_family(rows):
        ranges, points = space.ranges, rows[own, POINT]
        maps = np.zeros_like(covariances[own])
        maps[:, 0, 0], maps[:, 0, 1:] = 1, space.factor_slopes(points)
        maps[:, 1:, 1:] = ranges.jacobians(points)
        # A parameter's scale is taken out first, since its square might not fit in float64.
        scales = np.maximum(np.abs(maps).max(axis=2), 1e-300)
        maps /= scales[:, :, np.newaxis]
        squares = variance * ((maps @ covariances[own]) * maps).sum(axis=2)
        errors = np.where(unknown[own] | ~(squares >= 0), np.inf, scales * np.sqrt(np.abs(squares)))
        table["coef"][own] = np.abs(coef[own]) * errors[:, 0]
        columns = [axis.key for axis in ranges.axes] + ["phase"] * space.has_phase
        for key in ranges.keys:
            table[key][own] = errors[:, 1 + columns.index(key)] if key in ranges.varying else 0
    return table


def pinned(problem: ContinuousProblem, rows: Floats) -> set[tuple[int, str]]:
    """Return the family and name of each parameter that some atom has at an end of its range."""
    return {
        (int(rows[own, FAMILY][0]), key)
        for space, own in problem.by_family(rows)
        for key in space.ranges.pinned(rows[own, POINT])
    }
