"""A shape in the terms in which users constrain it: its area, its centre and its FWHM."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, Parameters, Shape
from sklearn_jointscreen._continuous.ranges import Range, Ranges
from sklearn_jointscreen._continuous.surface import evaluate
from sklearn_jointscreen._types import Floats

AREA, CENTER, SIZE = 0, 1, 2  # the first slots of a peak; a user's family may lack the third
SHARE = "gamma / fwhm"  # a Voigt's gamma, where it is free and must stay below half of the FWHM
ANY = (-np.inf, np.inf)


class Slot(NamedTuple):
    """One parameter of a form."""

    key: str
    usual: Range  # its range unless the peak has its own; "log" if it is stepped by factors
    natural: tuple[float, float] = ANY  # beyond these ends it has no meaning
    start: float = 0.0
    is_length: bool = False  # it is stepped in shares of the peak's size, and not of its range
    is_kinked: bool = False  # its slope jumps at zero


class Form(ABC):
    """``values`` always has a row for each peak, and a column for each slot."""

    shape: Shape
    slots: list[Slot]

    @property
    def keys(self) -> list[str]:
        return [slot.key for slot in self.slots]

    @abstractmethod
    def parameters(self, values: Floats) -> Parameters:
        """Return the family's own parameters."""

    @abstractmethod
    def sizes(self, values: Floats) -> Floats:
        """Return about the FWHM of each peak, for the length of steps."""

    @abstractmethod
    def start(self, center: float, fwhm: float) -> Floats:
        """Return the values of a peak of about this place and width, with no area."""

    @abstractmethod
    def keys_for(self, name: str) -> list[str]:
        """Return the slots that must agree in order that this quantity does."""

    def atoms(self, values: Floats) -> tuple[Parameters, Parameters]:
        """Return the family's parameters, and what ``Shape.measure`` makes of them."""
        parameters = self.parameters(values)
        measured = self.shape.measure(parameters, len(values))
        measured["area"] = np.where(measured["area"] == 0, np.inf, measured["area"])
        return parameters, measured

    def values_of(self, parameters: Parameters, count: int) -> Floats:
        """Undo ``parameters``, and leave the areas at zero."""
        known = {**self.shape.measure(parameters, count), **parameters, "area": np.zeros(count)}
        if isinstance(self.shape, BuiltInShape):
            known["center"] = known["center"] + self.shape.offsets[0]
            known[SHARE] = known.get("gamma", 0) / known["fwhm"]
        return np.column_stack([known[key] for key in self.keys])

    def curves(self, x: Floats, values: Floats) -> Floats:
        """Return each peak as a row, at an area of 1."""
        family, (parameters, measured) = self.shape.family, self.atoms(values)
        rows = evaluate(family, family._name(), x[:, np.newaxis], parameters, len(values))
        return rows / measured["area"][:, np.newaxis]


class LineForm(Form):
    """A built-in line. Its size is its FWHM, unless the ``named`` parameters need its width."""

    shape: BuiltInShape

    def __init__(
        self, shape: BuiltInShape, named: Collection[str], center: Range, fwhm: Range, x: Floats
    ) -> None:
        self.shape, line, own = shape, shape.line, vars(shape.family._line())
        family = shape.within(center, fwhm)
        ranges = Ranges(family, family._name(), x[[0, -1], np.newaxis])
        named = {*named, *(key for key in ranges.keys if own[key] is not None)}
        self.is_by_width = "width" in named or ("gamma" in named and "fwhm" not in named)
        if own["center"] is not None:
            low, high, _ = ranges.ranges["center"]
            center = Range(low + shape.offsets[0], high + shape.offsets[0], False)
        size = ranges.ranges["width"] if self.is_by_width else fwhm
        self.slots = [
            Slot("area", Range(*ANY, False)),
            Slot("center", center, is_length=True),
            Slot("width" if self.is_by_width else "fwhm", size._replace(log=True), (0, np.inf)),
        ]
        for key, start in line._start.items():
            slot = Slot(key, ranges.ranges[key], ranges.natural_ends[key], start, key == "gamma")
            if key == "gamma" and not (self.is_by_width or "gamma" in named):
                slot = Slot(SHARE, Range(0, 0.4999, False), (0, 0.4999), 0.1)
            self.slots.append(slot._replace(is_kinked=key in line._kinked))

    def parameters(self, values: Floats) -> Parameters:
        others = dict(zip(self.keys[SIZE + 1 :], values.T[SIZE + 1 :], strict=False))
        width = values[:, SIZE]
        if SHARE in others:
            others = {"gamma": others[SHARE] * width}
        if not self.is_by_width:
            width = self.shape.line._width_for(width, others)
        return {"center": values[:, CENTER] - self.shape.offsets[0], "width": width, **others}

    def sizes(self, values: Floats) -> Floats:
        if not self.is_by_width:
            return values[..., SIZE]
        gamma = values[..., SIZE + 1] if "gamma" in self.keys else 0
        return self.shape.line._fwhm_over_width * values[..., SIZE] + gamma

    def start(self, center: float, fwhm: float) -> Floats:
        size = fwhm / self.shape.line._fwhm_over_width if self.is_by_width else fwhm
        return np.array([0, center, size, *(slot.start for slot in self.slots[SIZE + 1 :])])

    def keys_for(self, name: str) -> list[str]:
        """With "auto" the rest of the shape is ours to choose, and it goes where the FWHM goes."""
        if name != "fwhm":
            return [name] * (name in self.keys)
        widening = (*self.shape.line._widening, SHARE)
        rest = self.keys[SIZE + 1 :]
        return [self.keys[SIZE], *(k for k in rest if k in widening or self.shape.asymmetry_costs)]


class CalledForm(Form):
    """A user's family, whose slots are its own parameters and its measured area."""

    def __init__(self, shape: Shape, owner: str, x: Floats) -> None:
        self.shape, self.span = shape, float(x[-1] - x[0])
        ranges = dict(Ranges(shape.family, shape.family._name(), x[:, np.newaxis]).ranges)
        if "center" not in ranges or "area" in ranges:
            raise ValueError(
                f"{owner} has a Family of your own, which needs a parameter named 'center', and "
                "none named 'area'."
            )
        ranges = {"center": ranges.pop("center"), **ranges}
        # The function is called only inside its ranges.
        self.slots = [Slot("area", Range(*ANY, False))]
        self.slots += [Slot(k, ends, ends[:2], 0, k == "center") for k, ends in ranges.items()]

    def parameters(self, values: Floats) -> Parameters:
        return dict(zip(self.keys[CENTER:], values.T[CENTER:], strict=False))

    def sizes(self, values: Floats) -> Floats:
        return np.full(values.shape[:-1], self.span / 30)

    def start(self, center: float, fwhm: float) -> Floats:
        """Take the middle of the ranges, or one of some other points if its FWHM is nearer."""
        values = np.zeros((16, len(self.slots)))
        shares = (qmc.Halton(len(self.slots), scramble=False).random(len(values)) + 0.5) % 1
        for k, slot in enumerate(self.slots[CENTER + 1 :], CENTER + 1):
            (low, high, is_log), own = slot.usual, shares[:, k - CENTER - 1]
            values[:, k] = low * (high / low) ** own if is_log else low + (high - low) * own
        values[:, CENTER] = np.clip(center, *self.slots[CENTER].natural)
        apart = np.abs(np.log(self.atoms(values)[1]["fwhm"] / fwhm))
        return values[np.nan_to_num(apart, nan=np.inf).round(3).argmin()]

    def keys_for(self, name: str) -> list[str]:
        return self.keys[CENTER + 1 :] if name == "fwhm" else [name] * (name in self.keys)
