"""Covers a user's family with cells, in each of which its atoms are a short series."""

from copy import copy
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NoReturn

import numpy as np

from sklearn_jointscreen import _limits
from sklearn_jointscreen._continuous import chebyshev, tuning
from sklearn_jointscreen._continuous.compiled import Interpolant
from sklearn_jointscreen._continuous.surface import Surface, describe
from sklearn_jointscreen._types import EPSILON, Floats


@dataclass(eq=False)
class Cell:
    """A box of points. It has a ``series`` if one is near enough to its atoms."""

    low: Floats
    high: Floats
    length: int  # nodes along each axis
    #: A point at which a larger cell missed a feature, so that this one does not miss it too.
    witness: Floats | None = None
    series: Any = None
    error: float = np.nan  # relative to the atoms; NaN until they have been evaluated
    axis: int = 0  # along which the series is worst
    setbacks: int = 0  # refinements in a row that did not lower a small error
    #: A point of its one atom, if the cell holds only that and zeros.
    anchor: Floats | None = None
    parts: list["Cell"] = field(default_factory=list)  # that replace it, where it is not enough

    @property
    def stalled(self) -> bool:
        """Whether the function's own rounding keeps the error from falling."""
        return self.setbacks >= tuning.CELL_SETBACKS


@cache
def _check_points(n_dims: int) -> Floats:
    """Return evenly spread points of the unit box; so are the first of them, however few."""
    root = 2.0
    # This finds the root of x**(n_dims + 1) = x + 1, whose powers are far from commensurate.
    for _ in range(60):
        root = (1 + root) ** (1 / (n_dims + 1))
    steps = np.outer(np.arange(tuning.PROBES), root ** -np.arange(1.0, n_dims + 1))
    return np.asarray((0.3 + steps) % 1, np.float64)


class Cover:
    """The cells of one family. They start coarse, and ``refine`` gives finer ones on demand.

    A refinement is kept, but no fit sees it without asking. So targets and threads share the
    work, and no answer depends on who came first.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface, self.n_dims = surface, surface.n_dims
        self.length, self.fine_length, self.enough = tuning.CELLS[self.n_dims]
        self.root = Cell(surface.low, surface.high, self.length)
        self.n_evaluations = self.n_bytes = 0
        self.refined_bytes: list[int] = []  # the size of each kept refinement
        entries = _limits.MOST_ENTRIES // surface.samples.n
        self.most_evaluations = min(_limits.MOST_EVALUATIONS, entries)
        self._foresee()
        self.cells = self._leaves([self.root])
        if max(cell.series.norm for cell in self.cells) < 1e-6 and surface.largest < 1e-200:
            raise ValueError(
                f"{surface.name} vanishes on all the samples. Check its ranges, and X's origin."
            )

    def for_one_target(self) -> "Cover":
        """Return a view whose refinements count against limits of its own.

        Those of earlier targets are dropped first, if they have grown large.
        """
        if sum(self.refined_bytes) > _limits.MOST_CELL_BYTES / 4:
            self.refined_bytes.clear()
            for cell in self.cells:
                cell.parts = []
        return copy(self)

    def _foresee(self) -> None:
        """Refuse at once a family whose typical cell is so small that the limit is out of reach."""
        spots = self.root.low + _check_points(self.n_dims)[:5] * (self.root.high - self.root.low)
        counts = [np.prod((self.root.high - self.root.low) / self.extent(spot)) for spot in spots]
        if np.median(counts) * self.length**self.n_dims > 2 * self.most_evaluations:
            self._refuse_size(f"{self.most_evaluations:,} evaluations")

    def extent(self, point: Floats) -> Floats:
        """Return the size of the coarse cell at a point: the scale on which atoms change there."""
        cell = self.root
        while not self._fitted(cell):
            cell = next(
                (p for p in cell.parts if point[cell.axis] <= p.high[cell.axis]), cell.parts[-1]
            )
        return cell.high - cell.low

    def _fitted(self, cell: Cell) -> bool:
        """Give a new cell its series, or else its parts; say which."""
        if np.isnan(cell.error):
            self._approximate(cell)
            if cell.series is None:
                cell.parts = self._split(cell, 4 if cell.error > tuning.UNRESOLVED else 2)
        return cell.series is not None

    def _leaves(self, pending: list[Cell]) -> list[Cell]:
        """Split until every cell has a series. Depth comes first, so that a jump shows early."""
        leaves, pending = [], pending[::-1]
        while pending:
            cell = pending.pop()
            if self._fitted(cell):
                leaves.append(cell)
            else:
                pending += cell.parts[::-1]
        return leaves

    def refine(self, cell: Cell) -> list[Cell]:
        """Return cells with smaller errors, that cover this one: first more nodes, then halves."""
        parts, before = cell.parts, self.n_bytes
        if parts:
            return parts
        if cell.length < self.fine_length:
            parts = self._leaves([Cell(cell.low, cell.high, self.fine_length, cell.witness)])
        else:
            parts = self._leaves(self._split(cell, 2))
        for part in parts:
            no_better = part.error > tuning.CELL_PROGRESS * cell.error
            if self._too_thin(part):
                part.setbacks = tuning.CELL_SETBACKS
            elif no_better and part.error < tuning.CELL_NOISE:
                part.setbacks = cell.setbacks + 1
        self.refined_bytes.append(self.n_bytes - before)
        cell.parts = parts
        return parts

    def _too_thin(self, cell: Cell) -> bool:
        if self.n_dims == 0:
            return True
        low, high = cell.low[cell.axis], cell.high[cell.axis]
        whole = self.root.high[cell.axis] - self.root.low[cell.axis]
        return bool(high - low < tuning.THINNEST * max(whole, abs(low), abs(high)))

    def _split(self, cell: Cell, count: int) -> list[Cell]:
        if self._too_thin(cell):
            place = describe(self.surface.parameters(cell.low[np.newaxis]), 0)
            raise ValueError(
                f"{self.surface.name} jumps, or is noisy, near {place}. The atoms must be smooth "
                "in their parameters; where they have a step, make two families."
            )
        edges = np.linspace(cell.low[cell.axis], cell.high[cell.axis], count + 1)
        parts = [Cell(cell.low.copy(), cell.high.copy(), cell.length) for _ in edges[1:]]
        for part, low, high in zip(parts, edges, edges[1:], strict=False):
            part.low[cell.axis], part.high[cell.axis] = low, high
            if cell.witness is not None and low <= cell.witness[cell.axis] <= high:
                part.witness = cell.witness
        return parts

    def _evaluate(self, cell: Cell, shares: Floats) -> Floats:
        self.n_evaluations += len(shares)
        if self.n_evaluations > self.most_evaluations:
            self._refuse_size(f"{self.most_evaluations:,} evaluations")
        points = cell.low + shares * (cell.high - cell.low)
        atoms = np.empty((len(points), self.surface.samples.n))
        step = max(2, tuning.CHUNK_ENTRIES // atoms.shape[1])
        for start in range(0, len(points), step):
            atoms[start : start + step] = self.surface.atoms(points[start : start + step])[0]
        return atoms

    def _refuse_size(self, limit: str) -> NoReturn:
        raise ValueError(
            f"{self.surface.name} needs more than the limit of {limit} to be approximated on these "
            "samples. Narrow its ranges, fix a parameter, or use fewer samples."
        )

    def _at_nodes(self, cell: Cell) -> Floats:
        """Return the atoms at the nodes.

        Just before an atom of bounded support leaves the last sample it is a spike there, and
        once standardized it then jumps to zero. The spike may stand for both.
        """
        nodes = chebyshev.nodes(cell.length, self.n_dims)
        values = self._evaluate(cell, nodes)
        if not self.surface.standardize:
            return values
        alive = np.flatnonzero(values.any(axis=1))
        if 2 < len(alive) < len(nodes) and np.ptp(values[alive], axis=0).max() < 1e-12:
            middle = alive[len(alive) // 2]
            cell.anchor = cell.low + nodes[middle] * (cell.high - cell.low)
            values[:] = values[middle]
        return values

    def _approximate(self, cell: Cell) -> None:
        """Interpolate a cell's atoms, measure the error, and keep the series if that is small."""
        n_dims, length = self.n_dims, cell.length
        values = self._at_nodes(cell)
        scale = 1.0
        if not self.surface.standardize:
            longest = np.sqrt(np.einsum("ij,ij->i", values, values).max())
            scale = max(longest, tuning.TINY_ATOMS * self.surface.largest, 1e-300)
        terms = chebyshev.coefficients(values, length, n_dims)
        degrees = chebyshev.degrees(length, n_dims)
        sizes = np.sqrt(np.einsum("ij,ij->i", terms, terms))
        # The next terms are smaller than the last; by symmetry, though, the very last may be zero.
        tails = np.maximum(sizes @ (degrees == length - 1), sizes @ (degrees == length - 2) / 16)
        cell.error, cell.axis = tails.sum() / scale, int(tails.argmax()) if n_dims else 0
        if cell.error > self.enough:
            return
        allowed = tuning.CELL_TRIM * max(tails.sum(), EPSILON * sizes.sum())
        order = np.argsort(sizes[1:]) + 1
        dropped = np.searchsorted(np.cumsum(sizes[order]), allowed, "right")
        places = np.append(0, order[dropped:]).astype(np.intc)
        terms = terms[places]
        miss = self._worst_miss(cell, terms, degrees[places], 8 * tails.sum() + 1e-13 * scale)
        error = max(tails.sum() + sizes[order[:dropped]].sum(), tuning.CHECK_SAFETY * miss)
        cell.error = error / scale
        if cell.error > tuning.CHECK_SAFETY * self.enough:
            return
        mix, test_vectors, left = chebyshev.compress(
            terms.reshape(-1, self.surface.samples.n), allowed
        )
        # Each product and sum rounds, and so does the change of basis, by up to 2**degree.
        growth = 2.0 ** degrees[places].sum(axis=1) + len(places) + self.surface.samples.n
        error += left + 4 * EPSILON * (growth @ sizes[places])
        norm = min(sizes.sum() + error, 1 + 1e-12 if self.surface.standardize else np.inf)
        matrix = chebyshev.to_bernstein(length)
        cell.series = Interpolant(test_vectors, mix, places, n_dims, matrix, error, norm)
        self.n_bytes += test_vectors.nbytes + mix.nbytes
        if self.n_bytes > _limits.MOST_CELL_BYTES:
            self._refuse_size(f"{_limits.MOST_CELL_BYTES / 1e9:g} GB")

    def _worst_miss(self, cell: Cell, terms: Floats, degrees: Any, expected: float) -> float:
        """Return the largest error off the nodes. One that is not ``expected`` leaves a witness."""
        extent, whole = cell.high - cell.low, self.root.high - self.root.low
        count = max(tuning.CHECKS * self.n_dims, round(tuning.PROBES * np.prod(extent / whole)))
        shares = _check_points(self.n_dims)[: count if self.n_dims else 1]
        if cell.witness is not None:
            shares = np.vstack([shares, (cell.witness - cell.low) / extent])
        misses = []
        for start in range(0, len(shares), 256):
            some = shares[start : start + 256]
            atoms = self._evaluate(cell, some)
            error = atoms - chebyshev.terms_at(some, degrees, cell.length) @ terms
            if cell.anchor is not None:
                error[~atoms.any(axis=1)] = 0
            misses.append(np.einsum("ij,ij->i", error, error))
        squares = np.concatenate(misses)
        if squares.max() > expected**2 and self.n_dims:  # a feature between the nodes
            cell.witness = cell.low + shares[squares.argmax()] * extent
            cell.axis = int((extent / whole).argmax())
        return float(np.sqrt(squares.max()))
