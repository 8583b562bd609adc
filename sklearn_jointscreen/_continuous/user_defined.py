"""A user's family in a fit. Its function is called, and its derivatives are differences."""

from functools import cache, partial

import numpy as np

from sklearn_jointscreen._continuous.cells import Cover
from sklearn_jointscreen._continuous.compiled import Panels, Profile, UserProfile
from sklearn_jointscreen._continuous.ranges import MOST_PARAMETERS
from sklearn_jointscreen._continuous.scan import CoverScan
from sklearn_jointscreen._continuous.space import CellScan, Space
from sklearn_jointscreen._continuous.tuning import DIFFERENCE
from sklearn_jointscreen._types import Floats


class UserSpace(Space):
    def __init__(self, cover: Cover) -> None:
        self.cover, self.surface = cover, cover.surface
        self.ranges = cover.surface

    def profile(self, panels: Panels, standardize: bool) -> Profile:
        # The rows are already divided by the sizes, so the profile must not do it again.
        profile = UserProfile(panels, self.surface.low, self.surface.high, False)
        profile.call = partial(self._rows, standardize)
        return profile

    def scan(self, panels: Panels, signed: bool) -> CellScan:
        return CoverScan(self.cover, signed)

    def log_factors(self, points: Floats, standardize: bool) -> Floats:
        shares = self.surface.scaled(self.surface.raw(points), standardize)[1]
        return np.log(np.maximum(shares, 1e-300))

    def factor_slopes(self, points: Floats) -> Floats:
        slopes, surface = np.zeros((len(points), MOST_PARAMETERS)), self.surface
        points = points[:, : surface.n_dims]
        steps = self._steps(points)
        for axis, along in enumerate(np.eye(surface.n_dims)):
            upper = np.minimum(points + steps * along, surface.high)
            lower = np.maximum(points - steps * along, surface.low)
            rise = self.log_factors(upper, True) - self.log_factors(lower, True)
            slopes[:, axis] = rise / (upper - lower)[:, axis]
        return slopes

    def _steps(self, points: Floats) -> Floats:
        """Return short steps, which the coordinates can hold exactly."""
        steps = DIFFERENCE * np.array([self.cover.extent(point) for point in points])
        return np.maximum((points + steps) - points, np.spacing(np.abs(points)))

    def _values(self, points: Floats, standardize: bool) -> Floats:
        raw = self.surface.raw(points)
        return raw * self.surface.scaled(raw, standardize)[1][:, np.newaxis]

    def _rows(self, standardize: bool, points: Floats, derivatives: bool) -> Floats:
        """Return each atom's values, its slopes, and its second derivatives by pairs (i, j <= i).

        Near the end of a range, the differences are taken further in and carried to the point.
        """
        count, n_dims = points.shape
        if not derivatives or n_dims == 0:
            return np.ascontiguousarray(self._values(points, standardize)[:, np.newaxis])
        (offsets, weights), steps = _stencil(n_dims), self._steps(points)
        centres = np.clip(points, self.surface.low + steps, self.surface.high - steps)
        grid = centres[:, np.newaxis] + offsets * steps[:, np.newaxis]
        values = self._values(np.vstack([points, grid.reshape(-1, n_dims)]), standardize)
        around = values[count:].reshape(count, len(offsets), -1)
        rows = np.empty((count, 1 + len(weights), values.shape[1]))
        rows[:, 0], rows[:, 1:] = values[:count], weights @ (around - around[:, :1])
        rows[:, 1 : 1 + n_dims] /= steps[:, :, np.newaxis]
        away = (points - centres)[:, :, np.newaxis]
        for row, (i, j) in enumerate(_pairs(n_dims), 1 + n_dims):
            rows[:, row] /= (steps[:, i] * steps[:, j])[:, np.newaxis]
            rows[:, 1 + i] += rows[:, row] * away[:, j]
            if i != j:
                rows[:, 1 + j] += rows[:, row] * away[:, i]
        return rows


def _pairs(n_dims: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(n_dims) for j in range(i + 1)]


@cache
def _stencil(n_dims: int) -> tuple[Floats, Floats]:
    """Return offsets, and the weights that give each first and then each second difference."""
    axes, mixed = np.eye(n_dims), [(i, j) for i, j in _pairs(n_dims) if i != j]
    offsets = np.vstack([np.zeros(n_dims), axes, -axes, *(axes[i] + axes[j] for i, j in mixed)])
    at = np.eye(len(offsets))
    centre, above, below = at[0], at[1:], at[1 + n_dims :]
    corner = dict(zip(mixed, at[1 + 2 * n_dims :], strict=True))
    weights = [(above[i] - below[i]) / 2 for i in range(n_dims)]
    for i, j in _pairs(n_dims):
        if i == j:
            weights.append(above[i] + below[i] - 2 * centre)
        else:
            weights.append(corner[i, j] - above[i] - above[j] + centre)
    return offsets, np.array(weights)
