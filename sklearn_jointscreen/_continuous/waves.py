"""The surface of sinusoids, whose best phase has a closed form."""

from collections.abc import Mapping

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._continuous.surface import Surface
from sklearn_jointscreen.families import Family


class Waves(Surface):
    """Sinusoids. Their phase is a last coordinate, which needs no cells.

    The atoms of one frequency are the unit combinations of two channels, so the best score
    is the length of two products. Phases are taken at the middle of the samples, where they
    hardly depend on the frequency.
    """

    n_channels = 2

    def __init__(self, family: Family, name: str, samples: Samples, standardize: bool) -> None:
        self.middle = samples.frame[0, 0]
        self.turns = 2 * np.pi * (samples.X[:, 0] - self.middle)
        super().__init__(family, name, samples, standardize)
        self.varying = [*self.varying, "phase"]
        self.low, self.high = np.append(self.low, -np.inf), np.append(self.high, np.inf)

    def _survey(self) -> Floats:
        return np.ones(1)

    def _frequencies(self, points: Floats) -> Floats:
        return super().parameters(points)["frequency"]

    def parameters(self, points: Floats) -> dict[str, Floats]:
        frequency = self._frequencies(points)
        phase = points[:, self.n_dims] - 2 * np.pi * (frequency * self.middle % 1)
        return {"frequency": frequency, "phase": (phase + np.pi) % (2 * np.pi) - np.pi}

    def points(self, parameters: Mapping[str, Floats], count: int) -> Floats:
        points = super().points(parameters, count)
        phase = parameters["phase"] + 2 * np.pi * (self._frequencies(points) * self.middle % 1)
        return np.column_stack([points, phase])

    def jacobian(self, point: Floats) -> Floats:
        jacobian = np.eye(self.n_dims + 1)
        jacobian[:-1, :-1] = super().jacobian(point)
        jacobian[-1, :-1] = -2 * np.pi * self.middle * np.diagonal(jacobian)[:-1]
        return jacobian

    def raw(self, points: Floats) -> Floats:
        angles = np.multiply.outer(self._frequencies(points), self.turns)
        return np.sin(angles + points[:, self.n_dims, np.newaxis])

    def _sizes(self, rows: Floats) -> Floats:
        if not self.standardize:
            return np.ones(len(rows))
        return np.sqrt(np.einsum("ij,ij->i", rows, rows) + tuning.NO_WAVE**2 * self.samples.n)

    def atoms(self, points: Floats) -> tuple[Floats, Floats]:
        rest = self.samples.project(self.samples.weigh(self.raw(points)))
        shares = 1 / self._sizes(rest)
        return rest * shares[:, np.newaxis], shares

    def _whiten(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the two channels, and the Cholesky factor of the squared size's quadratic form."""
        angles = np.multiply.outer(self._frequencies(points), self.turns)
        samples = self.samples
        sines, cosines = (samples.project(samples.weigh(f(angles))) for f in (np.sin, np.cos))
        first = self._sizes(sines)
        sines /= first[:, np.newaxis]
        mixed = np.einsum("ij,ij->i", sines, cosines) * self.standardize
        cosines -= mixed[:, np.newaxis] * sines
        second = self._sizes(cosines)
        if self.standardize:  # the floor of the size is a row that the sines have too
            second = np.hypot(second, mixed / first * tuning.NO_WAVE * np.sqrt(self.samples.n))
        return np.hstack([sines, cosines / second[:, np.newaxis]]), first, mixed, second

    def channels(self, points: Floats) -> Floats:
        return self._whiten(points)[0]

    def complete(self, point: Floats, residual: Floats) -> Floats:
        channels, first, mixed, second = self._whiten(point[np.newaxis])
        along, across = channels.reshape(2, -1) @ residual
        cosine = across / second
        return np.append(point, np.arctan2(cosine, (along - mixed * cosine) / first))
