"""Which parameters of the peaks are unknowns, which follow others, and between what ends."""

from functools import cached_property
from math import isfinite

import numpy as np

from sklearn_jointscreen._continuous.peaks.named.forms import AREA, CENTER, SIZE, Form
from sklearn_jointscreen._continuous.peaks.named.wishes import Request, Wish, outside_x
from sklearn_jointscreen._continuous.ranges import Range
from sklearn_jointscreen._peak_names import Tied
from sklearn_jointscreen._types import Floats, Indices


class Layout:
    """The *slots* of all peaks stand in one vector, ``depth`` to a peak.

    Each is ``factor`` times its ``root``, plus ``offset``. A root is its own, and is an unknown if
    its ends differ. Areas are in the ``unit`` of y, whose sign makes the peaks point up.
    """

    def __init__(self, wishes: list[Wish], request: Request, unit: float, is_signed: bool) -> None:
        self.wishes, self.request, self.unit, self.is_signed = wishes, request, unit, is_signed
        self.n_peaks, self.depth = len(wishes), max(len(form.slots) for form in request.forms)
        size = self.n_peaks * self.depth
        self.root, self.factor, self.offset = np.arange(size), np.ones(size), np.zeros(size)
        self.low, self.high = np.zeros((2, size))
        self.natural = np.zeros((size, 2))
        self.is_common, self.is_log, self.is_length, self.may_stay_zero = np.zeros((4, size), bool)
        self.is_kinked = np.zeros(size, bool)
        self.areas = self.depth * np.arange(self.n_peaks) + AREA
        self.centers = self.areas + CENTER
        self._spans, self._numbers = np.ones(size), {wish.name: k for k, wish in enumerate(wishes)}
        ties: dict[int, tuple[int, float, float]] = {}
        for peak, wish in enumerate(wishes):
            ties |= self._add(peak, wish)
        self._follow(ties)

    def with_wishes(self, wishes: list[Wish]) -> "Layout":
        return Layout(wishes, self.request, self.unit, self.is_signed)

    def name_of(self, slot: int) -> tuple[str, str]:
        """Return the peak's name, and the parameter's."""
        wish = self.wishes[slot // self.depth]
        return wish.name, wish.form.keys[slot % self.depth]

    def _add(self, peak: int, wish: Wish) -> dict[int, tuple[int, float, float]]:
        """Set the ends of a peak's slots, and return its ties: each a slot, factor and offset."""
        form, rules, ties = wish.form, self._all_rules(wish), {}
        common = {key for name in self.request.common for key in form.keys_for(name)}
        for place, slot in enumerate(form.slots, peak * self.depth):
            rule, natural, unit = rules.get(slot.key, slot.usual), slot.natural, 1.0
            if slot.key == "area":
                natural, unit = (-np.inf if self.is_signed else 0, np.inf), self.unit
            low, high = natural
            if isinstance(rule, Tied):
                ties[place] = self._slot_of(wish, rule, slot.key), rule.factor, rule.offset / unit
                rule = wish.rules.get(slot.key, rule)  # a shared parameter keeps its own range too
            if isinstance(rule, Range):
                ends = zip(rule[:2], slot.usual[:2], strict=True)  # an open side has the usual end
                least, most = sorted(
                    (end if isfinite(end) else usual) / unit for end, usual in ends
                )
                low, high = max(low, least), min(high, most)
            if slot.usual.log and low <= 0:  # a width must stay above zero
                low = min(slot.usual.low, high) / 1000
            if low > high:
                raise ValueError(f"The area of Peak {wish.name!r} has the wrong sign. See sign=.")
            self.low[place], self.high[place], self.natural[place] = low, high, natural
            self.is_log[place], self.is_length[place] = slot.usual.log, slot.is_length
            self.is_common[place], self.is_kinked[place] = slot.key in common, slot.is_kinked
            self._spans[place] = slot.usual.high - slot.usual.low or 1
            if slot.key == "asymmetry" and slot.key not in rules:
                self.may_stay_zero[place] = form.shape.asymmetry_costs
        return ties

    def _all_rules(self, wish: Wish) -> dict[str, Range | Tied]:
        """Return a peak's own rules, and the ties that ``shared`` and "auto" imply."""
        rules, tie = dict(wish.rules), wish.rules.get("fwhm")
        if isinstance(tie, Tied) and wish.form.shape.asymmetry_costs:
            lead = self.wishes[self._numbers[tie.name]]
            for key in wish.form.keys[SIZE + 1 :] * lead.form.shape.asymmetry_costs:
                rules.setdefault(key, Tied(tie.name))
        for key in (key for name in self.request.shared for key in wish.form.keys_for(name)):
            first = next(own for own in self.wishes if key in own.form.keys and _is_lead(own, key))
            if first is not wish and _is_lead(wish, key):
                rules[key] = Tied(first.name)
        return rules

    def _slot_of(self, wish: Wish, tie: Tied, key: str) -> int:
        keys = self.wishes[self._numbers[tie.name]].form.keys
        if key not in keys:
            raise ValueError(
                f"Peak {wish.name!r} ties its {key} to {tie.name!r}, whose shape has no {key}."
            )
        return self._numbers[tie.name] * self.depth + keys.index(key)

    def _follow(self, ties: dict[int, tuple[int, float, float]]) -> None:
        """Lead each tie to its root, which must keep all its followers within their ends."""
        for place in ties:
            root, factor, offset = place, 1.0, 0.0
            for _ in ties:
                if root in ties:
                    root, own_factor, own_offset = ties[root]
                    factor, offset = factor * own_factor, offset + factor * own_offset
            name, key = self.name_of(place)
            if root in ties:
                raise ValueError(f"The ties of the {key} of Peak {name!r} run in a loop.")
            self.root[place], self.factor[place], self.offset[place] = root, factor, offset
            was_open = self.low[root] < self.high[root] and self.low[place] < self.high[place]
            low, high = sorted(
                (end - offset) / factor for end in (self.low[place], self.high[place])
            )
            self.low[root], self.high[root] = max(self.low[root], low), min(self.high[root], high)
            if self.low[root] > self.high[root] or (was_open and self.low[root] == self.high[root]):
                raise ValueError(f"The tie of Peak {name!r} leaves its {key} no possible value.")
            self.is_common[root] |= self.is_common[place]
            self.may_stay_zero[root] &= (factor, offset) == (1, 0)

    @cached_property
    def groups(self) -> list[tuple[Form, Indices]]:
        """Each form, with its peaks."""
        peaks: dict[Form, list[int]] = {}
        for peak, wish in enumerate(self.wishes):
            peaks.setdefault(wish.form, []).append(peak)
        return [(form, np.array(own)) for form, own in peaks.items()]

    @cached_property
    def unknowns(self) -> Indices:
        return np.flatnonzero((self.root == np.arange(len(self.root))) & (self.low < self.high))

    def tie(self, slots: Floats) -> Floats:
        """Return the slots of some spectra, with each made from its root."""
        return slots[:, self.root] * self.factor + self.offset

    def by_peak(self, slots: Floats) -> Floats:
        return slots.reshape(len(slots), self.n_peaks, self.depth)

    def sizes(self, slots: Floats) -> Floats:
        """Return about the FWHM of each peak of each spectrum."""
        values, sizes = self.by_peak(slots), np.empty((len(slots), self.n_peaks))
        for form, peaks in self.groups:
            sizes[:, peaks] = form.sizes(values[:, peaks])
        return sizes

    def scales(self, slots: Floats) -> Floats:
        """Return the move of each slot that changes its peak entirely; infinite for an area."""
        lengths = np.repeat(self.sizes(slots), self.depth, axis=1)
        return np.where(self.is_length, lengths, np.where(self.is_log, slots, self._spans))

    def differences(self, slots: Floats) -> Floats:
        """Return a short step for each slot but the areas, which stays within its natural ends."""
        steps = np.maximum(1e-7 * self.scales(slots), np.spacing(np.abs(slots)))
        steps[:, self.areas] = 0
        goes_down = (slots + steps > self.natural[:, 1]) | (self.is_kinked & (slots < 0))
        steps = np.where(goes_down, -steps, steps)
        return (slots + steps) - slots


def check_ties(request: Request, grid: Floats, sign: str) -> None:
    """Refuse ties that no spectrum could meet, or that lead to a place outside x."""
    layout = Layout(request.wishes, request, -1.0 if sign == "negative" else 1.0, sign == "both")
    ends = np.column_stack([layout.low, layout.high])
    for wish, slot in zip(layout.wishes, layout.centers, strict=True):
        if wish.near is not None:
            ends[layout.root[slot]] = (wish.near - layout.offset[slot]) / layout.factor[slot]
    for wish, slot in zip(layout.wishes, layout.centers, strict=True):
        low, high = sorted(ends[layout.root[slot]] * layout.factor[slot] + layout.offset[slot])
        if wish.near is None and (high < grid[0] or low > grid[-1]):
            raise outside_x(wish.name, low, high, grid)


def _is_lead(wish: Wish, key: str) -> bool:
    """Say whether other peaks can be tied to this parameter with no risk of a loop."""
    return not isinstance(wish.rules.get(key), Tied)
