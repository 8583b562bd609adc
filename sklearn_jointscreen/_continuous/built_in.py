"""The built-in families of peaks and decays: their coordinates, and their cells."""

from abc import abstractmethod
from functools import cache, cached_property
from math import ceil, log, prod
from typing import Any, NamedTuple, cast

import numpy as np

from sklearn_jointscreen import _limits
from sklearn_jointscreen._continuous import chebyshev, compiled
from sklearn_jointscreen._continuous.compiled import Panels, Profile, Zoom
from sklearn_jointscreen._continuous.ranges import MOST_PARAMETERS, Coordinate, Ranges
from sklearn_jointscreen._continuous.samples import Samples
from sklearn_jointscreen._continuous.space import CellScan, Space
from sklearn_jointscreen._continuous.tuning import CELL_WIDTHS
from sklearn_jointscreen._continuous.zoom_scan import ZoomScan
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen.families import Multiplet


class Frame(NamedTuple):
    """Compiled code sees (X - origin) / unit, which spans about 1. The unit is a power of two."""

    origin: Floats
    unit: float


class Nodes(NamedTuple):
    """How many nodes an axis has in a whole cell, in a part of one, and in a survey."""

    coarse: int
    fine: int
    rough: int


CENTRE_NODES, WIDTH_NODES = Nodes(16, 8, 6), Nodes(5, 6, 2)
#: A box that is cut into equal cells: the low end, the high end and the count, for each axis.
Block = list[tuple[float, float, int]]


class BuiltInSpace(Space):
    """Has an axis for every parameter, also for one that is fixed."""

    profile_type: type[Profile]
    scores_type: Any = compiled.LineScores
    nodes: tuple[Nodes, ...]

    def __init__(self, ranges: Ranges, samples: Samples, frame: Frame, standardize: bool) -> None:
        self.ranges, self.samples, self.frame, self.standardize = (
            ranges,
            samples,
            frame,
            standardize,
        )
        self.x = (samples.X[:, 0] - frame.origin[0]) / frame.unit
        ranges.set_axes(self.axes())

    @cached_property
    def boxes(self) -> Floats:
        """The lowest and the highest point of each cell. A fit that never scans needs none."""
        blocks = self.blocks()
        if sum(prod(count for _, _, count in block) for block in blocks) > _limits.MOST_CELLS:
            raise ValueError(
                f"{self.ranges.name} needs more than the limit of {_limits.MOST_CELLS:,} cells. "
                "Narrow its ranges, or fix a parameter."
            )
        return np.concatenate([_cut(block) for block in blocks])

    @abstractmethod
    def axes(self) -> list[Coordinate]: ...

    @abstractmethod
    def blocks(self) -> list[Block]: ...

    def profile(self, panels: Panels, standardize: bool) -> Profile:
        return self.profile_type(panels, self.ranges.low, self.ranges.high, standardize)

    def aim(self, scores: Any, v: Floats) -> None:
        """Give the scores whatever they need, beyond the vector itself."""

    def scan(self, panels: Panels, signed: bool) -> CellScan:
        tables = chebyshev.tables(frozenset(count for axis in self.nodes for count in axis[:2]))

        @cache
        def parts(standardize: bool) -> tuple[Any, Zoom]:
            scores = self.scores_type(self.profile(panels, standardize))
            return scores, Zoom(scores, self.nodes, tables, signed)

        def zoom_on(v: Floats, standardize: bool) -> Zoom:
            scores, zoom = parts(standardize)
            self.aim(scores, v)
            return zoom

        return ZoomScan(self.boxes, zoom_on, self.standardize)

    def refuse_as_vanished(self) -> None:
        raise ValueError(
            f"{self.ranges.name} vanishes on all the samples. Check its ranges, and X's origin."
        )


def count_cells(length: float, most: float) -> int:
    """Return how many cells of at most some length cover a range."""
    return max(1, ceil(min(length / most, 1e18) - 1e-9))


def _cut(block: Block) -> Floats:
    """Return the lowest and the highest point of each cell of a block."""
    boxes = np.empty((*(count for _, _, count in block), 2, len(block)))
    for axis, (low, high, count) in enumerate(block):
        edges = low + (high - low) / count * np.arange(count + 1)
        edges[-1], shape = high, (count,) + (1,) * (len(block) - 1 - axis)
        boxes[..., 0, axis], boxes[..., 1, axis] = (
            edges[:-1].reshape(shape),
            edges[1:].reshape(shape),
        )
    return boxes.reshape(-1, 2, len(block))


def _doublings(low: float, high: float, offset: float) -> list[tuple[float, float, int]]:
    """Cut a range into parts, across each of which its value plus an offset at most doubles."""
    ratio = (high + offset) / (low + offset)
    count = count_cells(log(ratio), log(2))
    edges = [low, *((low + offset) * ratio ** (k / count) - offset for k in range(1, count)), high]
    return [(edges[k], edges[k + 1], 1) for k in range(count)]


class GaussianSpace(BuiltInSpace):
    """Each octave of the width has cells that are a few widths long."""

    profile_type: type[Profile] = compiled.GaussianProfile
    nodes: tuple[Nodes, ...] = CENTRE_NODES, WIDTH_NODES
    centres: tuple[str, ...] = ("center",)
    cell_widths: float = CELL_WIDTHS

    def axes(self) -> list[Coordinate]:
        origin, unit = self.frame
        centres = [Coordinate(key, origin[k], unit) for k, key in enumerate(self.centres)]
        return [*centres, Coordinate("width", unit=unit, log=True)]

    def octaves(self) -> list[tuple[float, float, int]]:
        low, high = (float(end[len(self.centres)]) for end in (self.ranges.low, self.ranges.high))
        if not -100 < low <= high < 100:
            raise ValueError(f"The widths of {self.ranges.name} are out of all scale with X.")
        count = count_cells(high - low, log(2))
        edges = [*(low + (high - low) * k / count for k in range(count)), high]
        return [(edges[k], edges[k + 1], 1) for k in range(count)]

    def along_centres(self, width: float) -> Block:
        ends = zip(self.ranges.low.tolist(), self.ranges.high.tolist(), self.centres, strict=False)
        return [(a, b, count_cells(b - a, self.cell_widths * width)) for a, b, _ in ends]

    def check_reach(self) -> None:
        """A Gaussian's square underflows at some 21 widths from its centre."""
        width = self.ranges.ranges["width"].high
        near = np.ones(self.samples.n, bool)
        for key, x in zip(self.centres, self.samples.X.T, strict=False):
            low, high, _ = self.ranges.ranges[key]
            near &= (x > low - 21 * width) & (x < high + 21 * width)
        if not near.any():
            self.refuse_as_vanished()

    def blocks(self) -> list[Block]:
        self.check_reach()
        return [[*self.along_centres(np.exp(octave[0])), octave] for octave in self.octaves()]


class LorentzianSpace(GaussianSpace):
    """A Lorentzian has poles a half width from the real line, so a series spans fewer widths."""

    profile_type: type[Profile] = compiled.LorentzianProfile
    nodes: tuple[Nodes, ...] = Nodes(12, 8, 4), WIDTH_NODES
    cell_widths = CELL_WIDTHS / 2

    def check_reach(self) -> None:
        """Accept any range, since a Lorentzian's tails reach every sample."""


class VoigtSpace(GaussianSpace):
    profile_type = compiled.VoigtProfile
    nodes = CENTRE_NODES, WIDTH_NODES, WIDTH_NODES

    def axes(self) -> list[Coordinate]:
        return [*super().axes(), Coordinate("gamma", unit=self.frame.unit)]

    def blocks(self) -> list[Block]:
        if self.ranges.high[2] == 0:
            self.check_reach()
        return [
            [*self.along_centres(np.exp(octave[0]) + gammas[0] / 2), octave, gammas]
            for octave in self.octaves()
            for gammas in _doublings(self.ranges.low[2], self.ranges.high[2], np.exp(octave[0]))
        ]


class PseudoVoigtSpace(LorentzianSpace):
    profile_type: type[Profile] = compiled.PseudoVoigtProfile
    nodes: tuple[Nodes, ...] = *LorentzianSpace.nodes, WIDTH_NODES

    def axes(self) -> list[Coordinate]:
        return [*super().axes(), Coordinate("fraction")]

    def blocks(self) -> list[Block]:
        return [
            [*block, (self.ranges.low[2], self.ranges.high[2], 1)] for block in super().blocks()
        ]


class SplitSpace(PseudoVoigtSpace):
    profile_type = compiled.SplitProfile
    nodes = *PseudoVoigtSpace.nodes, WIDTH_NODES

    def axes(self) -> list[Coordinate]:
        return [*super().axes(), Coordinate("asymmetry")]

    def blocks(self) -> list[Block]:
        low, high = self.ranges.low[3], self.ranges.high[3]
        return [[*block, (low, high, count_cells(high - low, 0.8))] for block in super().blocks()]


class TailingSpace(GaussianSpace):
    profile_type = compiled.TailingProfile
    nodes = CENTRE_NODES, WIDTH_NODES, WIDTH_NODES

    def axes(self) -> list[Coordinate]:
        return [*super().axes(), Coordinate("tailing", log=True)]

    def check_reach(self) -> None:
        """Accept any range: the tail may reach far, and a cell of vanished atoms is skipped."""

    def blocks(self) -> list[Block]:
        low, high = self.ranges.low[2], self.ranges.high[2]
        return [[*block, (low, high, count_cells(high - low, 1.3))] for block in super().blocks()]


class MultipletSpace(BuiltInSpace):
    """Has the coordinates and the cells of its line."""

    def __init__(
        self,
        line_type: type[BuiltInSpace],
        ranges: Ranges,
        samples: Samples,
        frame: Frame,
        standardize: bool,
    ) -> None:
        self.line = line_type(ranges, samples, frame, standardize)
        self.nodes = self.line.nodes
        super().__init__(ranges, samples, frame, standardize)

    def axes(self) -> list[Coordinate]:
        return self.line.axes()

    def blocks(self) -> list[Block]:
        return self.line.blocks()

    def profile(self, panels: Panels, standardize: bool) -> Profile:
        offsets, ratios = cast(Multiplet, self.ranges.family)._lines()
        line, ends = self.line.profile(panels, standardize), (self.ranges.low, self.ranges.high)
        return compiled.MultipletProfile(
            panels, *ends, standardize, line, offsets / self.frame.unit, ratios
        )


class SpotSpace(GaussianSpace):
    profile_type = compiled.SpotProfile
    scores_type = compiled.SpotScores
    nodes = Nodes(12, 8, 4), Nodes(12, 8, 4), WIDTH_NODES  # tensors.h allows 12 along a side
    cell_widths = CELL_WIDTHS * 2 / 3
    centres = "center_x", "center_y"


class DecaySpace(BuiltInSpace):
    """A standardized decay is measured from the sample at which it is largest."""

    nodes = (Nodes(12, 12, 6),)

    def axes(self) -> list[Coordinate]:
        return [Coordinate("rate", unit=1 / self.frame.unit)]

    def blocks(self) -> list[Block]:
        low, high, span = float(self.ranges.low[0]), float(self.ranges.high[0]), np.ptp(self.x)
        if not self.standardize:
            ends = self.samples.X[[0, -1], 0] / self.frame.unit
            exponents, span = -np.outer([low, high], ends), max(span, np.abs(ends).max())
            if exponents.max() > 320:
                raise ValueError(f"{self.ranges.name} has values too large to square; shift x.")
            if exponents.max() < -230:
                self.refuse_as_vanished()
        offset = 2 / (span or 1)
        decays = _doublings(max(low, 0), high, offset) if high > 0 or low == 0 else []
        growths = _doublings(max(-high, 0), -low, offset) if low < 0 else []
        return [[(-b, -a, 1)] for a, b, _ in growths[::-1]] + [[part] for part in decays]

    def profile(self, panels: Panels, standardize: bool) -> Profile:
        profile = compiled.DecayProfile(panels, self.ranges.low, self.ranges.high, standardize)
        zero = -self.frame.origin[0] / self.frame.unit
        profile.start, profile.start_of_growth = self.x[[0, -1]] if standardize else (zero, zero)
        ones = self.samples.weigh(np.ones(self.samples.n))
        profile.over_constant = standardize and bool(
            np.abs(self.samples.project(ones)).max() < 1e-13
        )
        return profile

    def log_factors(self, points: Floats, standardize: bool) -> Floats:
        return standardize * points[:, 0] * self.factor_slopes(points)[:, 0]

    def factor_slopes(self, points: Floats) -> Floats:
        slopes = np.zeros((len(points), MOST_PARAMETERS))
        first, last = self.samples.X[[0, -1], 0] / self.frame.unit
        slopes[:, 0] = np.where(points[:, 0] >= 0, first, last)
        return slopes
