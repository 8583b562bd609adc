"""A built-in line that has only its formula in NumPy. Its derivatives are differences."""

from functools import cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from sklearn_jointscreen._continuous import compiled
from sklearn_jointscreen._continuous.built_in import (
    WIDTH_NODES,
    Block,
    Frame,
    LorentzianSpace,
    count_cells,
)
from sklearn_jointscreen._continuous.compiled import Panels, Profile
from sklearn_jointscreen._continuous.ranges import Coordinate, Ranges
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._continuous.tuning import DIFFERENCE
from sklearn_jointscreen._types import Floats


class FormulaSpace(LorentzianSpace):
    """The parameters after the centre and the width must have no unit."""

    def __init__(self, ranges: Ranges, samples: Samples, frame: Frame, standardize: bool) -> None:
        self.line: Any = ranges.family._line()
        self.others = list(self.line._defaults(samples.X).items())[2:]
        self.nodes = *LorentzianSpace.nodes, *[WIDTH_NODES] * len(self.others)
        super().__init__(ranges, samples, frame, standardize)

    def axes(self) -> list[Coordinate]:
        return [*super().axes(), *(Coordinate(key, log="log" in ends) for key, ends in self.others)]

    def blocks(self) -> list[Block]:
        """No cell reaches across zero, where a line may turn round and so have a kink."""
        sides = []
        for axis, low, high in list(
            zip(self.ranges.axes, self.ranges.low, self.ranges.high, strict=True)
        )[2:]:
            ends = [low, 0, high] if low < 0 < high else [low, high]
            length = 1.3 if axis.log else 0.25
            sides.append([(a, b, count_cells(b - a, length)) for a, b in pairwise(ends)])
        return [[*block, *own] for block in super().blocks() for own in product(*sides)]

    def profile(self, panels: Panels, standardize: bool) -> Profile:
        profile = compiled.FormulaProfile(panels, self.ranges.low, self.ranges.high, standardize)
        profile.call = self._rows
        return profile

    def _rows(self, point: Floats, x: Floats, n_rows: int) -> Floats:
        """Return the values, then the slopes, then the second derivatives, as far as asked."""
        moves, mixes, orders_in_center = _stencil(len(point), n_rows)
        width = np.exp(point[1])
        coordinates = (point + moves).T
        others = {
            axis.key: axis.values(own)
            for axis, own in zip(self.ranges.axes[2:], coordinates[2:], strict=True)
        }
        values = self.line.function(
            (x - point[0])[:, np.newaxis], moves[:, 0] * width, np.exp(coordinates[1]), **others
        )
        return (mixes / width**orders_in_center) @ values.T


@cache
def _stencil(n_dims: int, n_rows: int) -> tuple[Floats, Floats, Floats]:
    """Return the moves, each row's mix of them, and how often it is differenced by the centre."""
    along = [(), *((i,) for i in range(n_dims))]
    along += [(i, j) for i in range(n_dims) for j in range(i + 1)]
    weights: dict[tuple[float, ...], Floats] = {}
    for row, axes in enumerate(along[:n_rows]):
        for signs in product((-1, 1), repeat=len(axes)):
            move = np.bincount(np.array(axes, int), signs, n_dims) * DIFFERENCE / 2
            own = weights.setdefault(tuple(move), np.zeros(n_rows))
            own[row] += np.prod(signs) / DIFFERENCE ** len(axes)
    orders = np.array([[axes.count(0)] for axes in along[:n_rows]], float)
    return np.array(list(weights)), np.column_stack(list(weights.values())), orders
