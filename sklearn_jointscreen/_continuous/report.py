"""A mixture and its cells in the families' own terms, with standard errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import Mixture, Problem
from sklearn_jointscreen._continuous.scan import CellScan
from sklearn_jointscreen._continuous.slide import derivatives
from sklearn_jointscreen._continuous.surface import Surface
from sklearn_jointscreen._tuning import DIFFERENCE, EPSILON

Table = dict[str, NDArray[Any]]


def _blank(problem: Problem, *shape: int) -> Table:
    """Return NaNs for each parameter of any family."""
    surfaces = [cover.surface for cover in problem.covers]
    return {key: np.full(shape, np.nan) for s in surfaces for key in [*s.ranges, *s.varying]}


def in_order(mixture: Mixture) -> Mixture:
    """Sort by family, and then by the parameters."""
    return mixture.take(np.lexsort([*mixture.points.T[::-1], mixture.families]))


def atom_table(problem: Problem, mixture: Mixture) -> tuple[Floats, Table]:
    """Return the coefficients of the families' own functions, and their parameters."""
    coef, table = mixture.amplitudes.copy(), _blank(problem, mixture.size)
    for family in np.unique(mixture.families):
        surface, rows = problem.covers[family].surface, mixture.families == family
        coef[rows] *= surface.atoms(mixture.points[rows])[1]
        for key, values in surface.parameters(mixture.points[rows]).items():
            table[key][rows] = values
    return coef, {"family": mixture.families.copy()} | table


def from_table(problem: Problem, table: Table) -> Mixture:
    """Return the atoms of an ``atom_table`` that belong to these families, within their ranges."""
    families: list[int] = []
    points = []
    for family, cover in enumerate(problem.covers):
        rows, keys = np.asarray(table["family"]) == family, cover.surface.varying
        if all(key in table for key in keys):
            own = cover.surface.points({k: np.asarray(table[k])[rows] for k in keys}, rows.sum())
            points += list(own[np.isfinite(own).all(axis=1)])
            families += [family] * (len(points) - len(families))
    return problem.mixture(families, points)


def cell_table(scan: CellScan) -> Table:
    """Return the ends of each cell along each parameter that it has, and if it was cleared."""
    cells = scan.open + scan.cleared
    families = np.array([cell.family for cell in cells], np.intp)
    table = _blank(scan.problem, len(cells), 2)
    for family, cover in enumerate(scan.problem.covers):
        own = [end for cell in cells if cell.family == family for end in (cell.low, cell.high)]
        for key, ends in Surface.parameters(cover.surface, np.array(own)).items():
            table[key][families == family] = ends.reshape(-1, 2)
    return {"family": families, "screened": np.arange(len(cells)) >= len(scan.open)} | table


def standard_errors(problem: Problem, mixture: Mixture, n_free: int) -> Table:
    """Return the roots of the diagonal of s^2 (J'J)^-1, with s^2 from the residual.

    A fixed parameter has 0, and one that the data do not determine has infinity.
    """
    table = {"coef": np.empty(mixture.size)} | _blank(problem, mixture.size)
    if mixture.size == 0:
        return table
    slopes = derivatives(problem, mixture)[0] if mixture.steps.any() else mixture.atoms[:, :0]
    tangents, maps = [], []
    for k, (family, point, steps, atom, amplitude) in enumerate(zip(*mixture, strict=True)):
        surface = problem.covers[family].surface
        n_dims = len(surface.varying)
        tangents += [atom, *(amplitude * slopes[k, :n_dims])]
        maps.append(_to_own_terms(surface, point[:n_dims], steps[:n_dims], amplitude))
    jacobian = np.array(tangents)
    lengths = np.linalg.norm(jacobian, axis=1)
    lengths[lengths < 1e-9 * lengths.max()] = np.inf  # only the rounding of the differences
    left, values, _ = np.linalg.svd(
        jacobian / lengths[:, np.newaxis], len(jacobian) > len(problem.y)
    )
    known = np.append(values, np.zeros(len(left) - len(values))) > np.sqrt(EPSILON) / 100
    roots = left[:, known] / values[: known.sum()] / lengths[:, np.newaxis]
    unknown = np.abs(left[:, ~known]).max(axis=1, initial=0) > 1e-4
    spare = n_free - known.sum()
    sigma = np.sqrt(2 * problem.objective(mixture) / spare) if spare > 0 else np.nan
    start = 0
    for k, own in enumerate(maps):
        surface, rows = problem.covers[mixture.families[k]].surface, slice(start, start + len(own))
        errors = sigma * np.hypot.reduce(own @ roots[rows], axis=1, initial=0)
        errors[np.append(unknown[start], unknown[rows][1:]) | np.isnan(errors)] = np.inf
        found = dict.fromkeys(surface.ranges, 0.0) | dict(
            zip(["coef", *surface.varying], errors, strict=True)
        )
        for key, error in found.items():
            table[key][k] = error
        start += len(own)
    return table


def _to_own_terms(surface: Surface, point: Floats, steps: Floats, amplitude: float) -> Floats:
    """Return the derivatives of an atom's coefficient and parameters by its amplitude and point."""
    moves = DIFFERENCE * np.diag(steps)
    upper, lower = np.minimum(point + moves, surface.high), np.maximum(point - moves, surface.low)
    shares = surface.atoms(np.vstack([point, upper, lower]))[1]
    # The log of an atom's size is far nearer to linear than the size.
    rises = np.log(shares[1 : 1 + len(point)] / shares[1 + len(point) :]) / np.diagonal(
        upper - lower
    )
    own = np.zeros((1 + len(point),) * 2)
    own[0] = shares[0] * np.append(1, amplitude * rises * steps)
    own[1:, 1:] = surface.jacobian(point) * steps
    return own
