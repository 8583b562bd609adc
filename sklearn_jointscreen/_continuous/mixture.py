"""A few atoms of the continuum with their amplitudes, and the problem that they answer."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sklearn_jointscreen._atoms.measure import Floats, measure
from sklearn_jointscreen._continuous.cells import Cover
from sklearn_jointscreen._continuous.surface import MOST_PARAMETERS
from sklearn_jointscreen._inner.compiled import WorkingSet
from sklearn_jointscreen._penalty.compiled import ElasticNet
from sklearn_jointscreen._penalty.dictionary import Dictionary, weigh
from sklearn_jointscreen._plan.assemble import Task
from sklearn_jointscreen._plan.options import Options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.blocks import solve_in_turn

EXACT = Options("none", None, None, None, "active_set", True, 0.0, 1000, 0, None, 0)


class Mixture(NamedTuple):
    families: NDArray[np.intp]
    points: Floats  # (n_atoms, MOST_PARAMETERS), padded with zeros
    steps: Floats  # the same: the scale of each coordinate there, or 0 for the padding
    atoms: Floats  # as rows
    amplitudes: Floats

    @property
    def size(self) -> int:
        return len(self.families)

    def take(self, rows: Any) -> "Mixture":
        return Mixture(*(part[rows] for part in self))

    def without(self, *rows: int) -> "Mixture":
        return self.take(np.delete(np.arange(self.size), rows))

    def join(self, other: "Mixture") -> "Mixture":
        return Mixture._make(map(np.concatenate, zip(self, other, strict=True)))


@dataclass(frozen=True)
class Problem:
    """Minimise |y - sum c_k a(p_k)|^2 / 2 + l1 sum |c_k| over any number of atoms."""

    covers: list[Cover]
    y: Floats
    signed: bool
    l1: float = 0.0

    def at(self, l1: float) -> "Problem":
        return replace(self, l1=l1)

    def evaluate(self, families: NDArray[np.intp], points: Floats) -> Floats:
        """Return the atoms at some points, exactly."""
        atoms = np.empty((len(families), len(self.y)))
        for family, cover in enumerate(self.covers):
            rows = families == family
            if rows.any():
                atoms[rows] = cover.surface.atoms(points[rows])[0]
        return atoms

    def mixture(self, families: Any = (), points: Any = ()) -> Mixture:
        """Return the atoms at some points, with amplitudes of zero."""
        families = np.array(families, np.intp)
        padded, steps = np.zeros((2, len(families), MOST_PARAMETERS))
        for family, point, row, step in zip(families, points, padded, steps, strict=True):
            cover = self.covers[family]
            row[: len(point)], step[: len(cover.surface.low)] = point, 1  # a phase's scale is 1
            step[: cover.n_dims] = cover.extent(row)
        atoms = self.evaluate(families, padded)
        return Mixture(families, padded, steps, atoms, np.zeros(len(families)))

    def limits(self, families: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """Return the least and the greatest point of each of some families."""
        ends = np.zeros((2, len(self.covers), MOST_PARAMETERS))
        for family, cover in enumerate(self.covers):
            ends[:, family, : len(cover.surface.low)] = cover.surface.low, cover.surface.high
        return ends[0, families], ends[1, families]

    def residual(self, mixture: Mixture) -> Floats:
        return self.y - mixture.amplitudes @ mixture.atoms

    def objective(self, mixture: Mixture) -> float:
        residual = self.residual(mixture)
        return float(residual @ residual / 2 + self.l1 * np.abs(mixture.amplitudes).sum())

    def _dictionary(self, mixture: Mixture) -> Dictionary:
        return weigh(measure(mixture.atoms.T, self.y, None)[0], None, signed=self.signed)

    def solve(self, mixture: Mixture) -> Mixture:
        """Find the best amplitudes with the matrix solver, and drop the atoms that get none."""
        mixture = mixture.take(np.abs(mixture.atoms).max(axis=1) > 1e-100)
        if mixture.size == 0:
            return mixture
        task = Task(np.array([self.l1]), np.zeros(1), EXACT, np.float64)
        plan = Plan(self._dictionary(mixture), "none")
        found = solve_in_turn(plan, task, Batch(self.y[np.newaxis]))
        return mixture.take(found.atoms)._replace(amplitudes=found.values)

    def adjust(self, mixture: Mixture) -> Mixture:
        """As ``solve`` after a small move, which mostly leaves every sign as it was."""
        signs, atoms = np.sign(mixture.amplitudes), mixture.atoms
        if mixture.size:
            _, amplitudes, failed = lapack.dposv(atoms @ atoms.T, atoms @ self.y - self.l1 * signs)
            if not failed and (amplitudes * signs > 0).all():
                return mixture._replace(amplitudes=amplitudes)
        return self.solve(mixture)

    def certify(self, mixture: Mixture, top: float) -> dict[str, float]:
        """Return the matrix solver's certificate, given the top score of all other atoms."""
        if mixture.size == 0:  # it needs an atom, and a zero one changes nothing
            mixture = mixture._replace(atoms=np.zeros((1, len(self.y))), amplitudes=np.zeros(1))
        dictionary = self._dictionary(mixture)
        ws = WorkingSet(dictionary.atoms, ElasticNet(dictionary))
        return ws.certificate(self.y, mixture.amplitudes, self.l1, top)
