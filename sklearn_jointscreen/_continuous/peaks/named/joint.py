"""The same peaks in one or many spectra, and their way down to an optimum.

Each spectrum has *own* unknowns, and all share the *common* ones. The own ones are solved for at
every value of the common ones (variable projection, after Golub and Pereyra), so that the time
grows only linearly with the spectra.
"""

from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.named.forms import SIZE, LineForm
from sklearn_jointscreen._continuous.peaks.named.layout import Layout
from sklearn_jointscreen._continuous.peaks.named.losses import Squares
from sklearn_jointscreen._continuous.peaks.named.model import Ground, Model, Tangent
from sklearn_jointscreen._continuous.peaks.named.steps import bounded_steps, solve, stuck
from sklearn_jointscreen._continuous.tuning import (
    DAMPING_FACTOR,
    FIRST_DAMPING,
    FIRST_STEPS,
    POLISH_STEPS,
    PREDICTED_ENTRIES,
    SMALL_GROUP,
)
from sklearn_jointscreen._types import Floats, Indices, Mask

MOST_STEPS = 4 * POLISH_STEPS
TRIAL_STEPS = 5 * FIRST_STEPS  # enough to show whether a move is worth going on with
BESIDE_ZERO = 1e-12  # where a parameter stops, on one side of its kink
ENOUGH = 1e-5  # a gain, in variances of the noise, that moves nothing by 1% of its standard error


class Expansion(NamedTuple):
    """What a step needs to know of some spectra."""

    costs: Floats
    hessians: Floats
    descents: Floats


class Joint:
    """``states`` has a row for each spectrum, in which the ties always hold."""

    def __init__(self, layout: Layout, ground: Ground, loss: Squares, slots: Floats) -> None:
        self.layout, self.ground, self.loss = layout, ground, loss
        self.n_slots, count = len(layout.root), len(loss.y)
        endless = np.full(ground.n_terms, np.inf)
        #: The ends of each unknown. A start may narrow those of the layout.
        self.low, self.high = np.append(layout.low, -endless), np.append(layout.high, endless)
        self.states = np.zeros((count, len(self.low)))
        self.states[:, : self.n_slots] = slots
        self.states = self.within_ends(self.states)
        #: The unknowns that stay where they are because their peak is absent from that spectrum.
        self.is_held = np.zeros(self.states.shape, bool)
        #: The asymmetries that stay at zero, since they have not paid.
        self.is_resting = np.append(layout.may_stay_zero, np.zeros(ground.n_terms, bool))
        self.is_resting &= ~self.states.any(axis=0)
        self.costs, self.has_settled = np.full(count, np.inf), np.ones(count, bool)
        # A gain this small is only rounding.
        self._floors = 1e-26 * np.maximum(loss.y.max(axis=1), -loss.y.min(axis=1)) ** 2
        self._floors *= loss.weights_at(loss.y[:, :1]).max(axis=1) * len(ground.x)
        self._models: dict[bytes, Model] = {}

    @property
    def slots(self) -> Floats:
        return self.states[:, : self.n_slots]

    @property
    def cost(self) -> float:
        return float(self.costs @ self.loss.precisions)

    @property
    def enough(self) -> float:
        """The gain at which steps stop. Among many peaks, a few faint ones would creep for ever."""
        n_found = sum(wish.is_found for wish in self.layout.wishes)
        return ENOUGH if n_found <= SMALL_GROUP else tuning.PRICE_PRECISION * n_found

    @property
    def held_everywhere(self) -> Mask:
        return np.asarray(self.is_held.all(axis=0))

    @property
    def unknowns(self) -> Indices:
        places = np.append(self.layout.unknowns, np.arange(self.n_slots, len(self.low)))
        return places[~self.is_resting[places]]

    def own_and_common(self) -> tuple[Indices, Indices]:
        """A single spectrum has nothing to share, and all its unknowns move together."""
        unknowns, is_common = self.unknowns, np.zeros(len(self.low), bool)
        is_common[: self.n_slots] = self.layout.is_common & (len(self.states) > 1)
        return unknowns[~is_common[unknowns]], unknowns[is_common[unknowns]]

    @property
    def linear(self) -> Indices:
        """The areas among the own unknowns, and the terms of the baseline."""
        own = self.own_and_common()[0]
        return own[(own >= self.n_slots) | (own % self.layout.depth == 0)]

    @property
    def is_linear(self) -> bool:
        """Say whether all the spectra have peaks of the same places and shapes."""
        return len(self.linear) == len(self.own_and_common()[0])

    def some(self, spectra: Any = slice(None)) -> "Joint":
        """Return a copy, with all the spectra or with some."""
        other = copy(self)
        other.loss = self.loss.some(spectra)
        for name in "states", "is_held", "costs", "has_settled", "_floors":
            setattr(other, name, getattr(self, name)[spectra].copy())
        for name in "low", "high", "is_resting":
            setattr(other, name, getattr(self, name).copy())
        return other

    def take_over(self, spectra: Any, other: "Joint") -> None:
        for name in "states", "is_held", "costs", "has_settled":
            getattr(self, name)[spectra] = getattr(other, name)

    def on(self, ground: Ground, loss: Squares | None = None) -> "Joint":
        """Return the same peaks on another baseline, or in other spectra, with their best areas."""
        other, n = Joint(self.layout, ground, loss or self.loss, self.slots), self.n_slots
        other.low[:n], other.high[:n] = self.low[:n], self.high[:n]
        other.is_resting[:n], other.is_held[:, :n] = self.is_resting[:n], self.is_held[:, :n]
        other.fit_linear()
        return other

    def keep_near(self, peak: int, center: float, reach: float, widest: float) -> None:
        """Narrow the ends of a peak's centre and size, if those are unknowns of its own."""
        layout, slot = self.layout, self.layout.centers[peak]
        root, factor = layout.root[slot], layout.factor[slot]
        value, reach = (center - layout.offset[slot]) / factor, reach / abs(factor)
        self.low[root] = max(self.low[root], min(value - reach, self.high[root]))
        self.high[root] = min(self.high[root], max(value + reach, self.low[root]))
        size = peak * layout.depth + SIZE
        if isinstance(layout.wishes[peak].form, LineForm) and layout.root[size] == size:
            most = self.states[0, size] * widest / layout.sizes(self.slots)[0, peak]
            self.high[size] = min(self.high[size], max(most, self.low[size]))

    def within_ends(self, states: Floats) -> Floats:
        states = np.minimum(np.maximum(states, self.low), self.high)
        states[:, : self.n_slots] = self.layout.tie(states)
        return states

    def model(self, chosen: Indices) -> Model:
        if (key := chosen.tobytes()) not in self._models:
            self._models[key] = Model(self.layout, self.ground, chosen)
        return self._models[key]

    def blocks(self, model: Model) -> Iterator[slice]:
        """Yield so many spectra at a time that their rows and matrices stay small."""
        n_rows = len(model.mix)
        is_plain = type(self.loss) is Squares and len(self.loss.weights) == 1
        shares_rows = is_plain and self.is_linear and not self.ground.has_step
        entries = n_rows**2 + len(self.ground.x) * (1 if shares_rows else 1 + n_rows)
        size = max(1, PREDICTED_ENTRIES // 4 // entries)
        return (slice(first, first + size) for first in range(0, len(self.states), size))

    def tangents(self, chosen: Indices | None = None) -> Iterator[tuple[slice, Model, Tangent]]:
        model = self.model(np.empty(0, np.intp) if chosen is None else chosen)
        return ((block, model, model.at(self.states[block])) for block in self.blocks(model))

    def curves(self) -> tuple[Floats, Floats]:
        """Return the whole fit of each spectrum, and the sum of its peaks."""
        fitted, peaks = np.empty((2, *self.loss.y.shape))
        for block, _, tangent in self.tangents():
            fitted[block], peaks[block] = tangent.fitted, tangent.peaks
        return fitted, peaks

    def fit_linear(self) -> None:
        """Fit the areas and the baseline alone."""
        loss = self.loss
        if type(loss) is not Squares:  # far from the counts, their own loss gives poor steps
            self.loss = Squares(loss.y, loss.weights, loss.precisions, loss.caps)
            self.fit_own(self.linear, FIRST_STEPS)
            self.loss = loss
        self.fit_own(self.linear, 2 * FIRST_STEPS)

    def descend(self, most_steps: int = MOST_STEPS) -> None:
        """Steps would zigzag across a kink. So they stop at it, and then try its other side."""
        if self.enough > ENOUGH:
            most_steps = min(most_steps, TRIAL_STEPS)
        self._descend(most_steps)
        kinked = np.intersect1d(self.layout.unknowns, np.flatnonzero(self.layout.is_kinked))
        for _ in range(2):
            values = self.states[:, kinked]
            if not (is_at_kink := np.abs(values) < 2 * BESIDE_ZERO).any():
                return
            self.states[:, kinked] = np.where(is_at_kink, -np.copysign(BESIDE_ZERO, values), values)
            self.states = self.within_ends(self.states)
            self._descend(most_steps)

    def _descend(self, most_steps: int) -> None:
        own, common = self.own_and_common()
        if len(common) == 0:
            return self.fit_own(own, most_steps)
        self.fit_own(own, TRIAL_STEPS)
        has_settled = self._fit_common(own, common, most_steps)
        if not self.has_settled.all():
            self.fit_own(own, most_steps)
        self.has_settled &= has_settled

    def fit_own(self, chosen: Indices | None = None, most_steps: int = MOST_STEPS) -> None:
        model = self.model(self.own_and_common()[0] if chosen is None else chosen)
        for block in self.blocks(model):
            self._fit_block(model, np.arange(len(self.states))[block], most_steps)

    def _fit_block(self, model: Model, spectra: Indices, most_steps: int) -> None:
        """Take Levenberg and Marquardt's steps. Each spectrum has its own damping and end."""
        states, loss, chosen = self.states[spectra], self.loss.some(spectra), model.chosen
        point, floors = _point(model, loss, states), self._floors[spectra]
        enough = self.enough
        dampings = np.full(len(spectra), FIRST_DAMPING * bool(len(model.moving)))
        for number in range(most_steps + 1):
            lower, upper = self._room(states, chosen, self.is_held[spectra])
            steps, gains = bounded_steps(point.hessians, point.descents, lower, upper, dampings)
            variances = point.costs / loss.y.shape[1] + floors
            undamped = np.abs(gains) * (1 + 1e3 * dampings)  # damping may hide a long valley
            is_done = (undamped <= enough * variances) | (dampings > 1e6)
            if is_done.any() or number == most_steps:
                self.states[spectra], self.costs[spectra] = states, point.costs
                self.has_settled[spectra] = is_done | (gains < 1000 * enough * variances)
                if is_done.all() or number == most_steps:
                    return
                left = ~is_done
                spectra, states = spectra[left], states[left]
                steps, gains = steps[left], gains[left]
                dampings, floors, loss = dampings[left], floors[left], loss.some(left)
                point = Expansion._make(part[left] for part in point)
            moved = states.copy()
            moved[:, chosen] += steps
            trial = _point(model, loss, moved := self.within_ends(moved))
            dampings = _next_dampings(dampings, point.costs - trial.costs, gains)
            is_better = trial.costs < point.costs
            if is_better.all():
                states, point = moved, trial
            else:
                for old, new in zip((states, *point), (moved, *trial), strict=True):
                    old[is_better] = new[is_better]

    def _room(self, states: Floats, chosen: Indices, is_held: Mask) -> tuple[Floats, Floats]:
        """Return the ends of a step: within the bounds, and while the model is about linear."""
        longest = np.full(states.shape, np.inf)
        longest[:, : self.n_slots] = self.layout.scales(states[:, : self.n_slots]) / 2
        longest[is_held] = 0
        lower = np.maximum(self.low - states, -longest)
        upper = np.minimum(self.high - states, longest)
        for slot in np.flatnonzero(self.layout.is_kinked):
            values = states[:, slot]
            to_kink = np.copysign(np.maximum(np.abs(values) - BESIDE_ZERO, 0), -values)
            np.maximum(lower[:, slot], to_kink, out=lower[:, slot], where=values >= 0)
            np.minimum(upper[:, slot], to_kink, out=upper[:, slot], where=values < 0)
        return lower[:, chosen], upper[:, chosen]

    def _fit_common(self, own: Indices, common: Indices, most_steps: int) -> bool:
        """Say whether they have settled. A peak that creeps in one spectrum holds up no trial."""
        damping, system = np.array([FIRST_DAMPING]), self._eliminated(own, common)
        for _ in range(min(most_steps, POLISH_STEPS)):
            lower, upper = self._room(self.states[:1], common, self.held_everywhere[np.newaxis])
            steps, gains = bounded_steps(*system, lower, upper, damping)
            # Each spectrum may have stopped a little short, and those shortfalls add up.
            variance = self.cost / self.loss.y.size
            enough = (10 * self.enough + ENOUGH * len(self.states)) * variance
            if abs(gains[0]) <= enough or damping > 1e3:
                return True
            trial = self.some()
            trial.states[:, common] += steps
            trial.states = trial.within_ends(trial.states)
            trial.fit_own(own, 2 * FIRST_STEPS)
            damping = _next_dampings(damping, np.array([self.cost - trial.cost]), gains)
            if trial.cost < self.cost:
                self.take_over(slice(None), trial)
                system = self._eliminated(own, common)
        return bool(gains[0] < max(1, 1000 * self.enough) * variance)

    def _eliminated(self, own: Indices, common: Indices) -> tuple[Floats, Floats]:
        """Return the normal equations of the common unknowns, with the own ones solved for."""
        model, n_own = self.model(np.append(own, common)), len(own)
        system = np.zeros((len(common), len(common) + 1))
        for block in self.blocks(model):
            loss, states = self.loss.some(block), self.states[block]
            _, hessians, descents = _point(model, loss, states)
            ours, room = hessians[:, :n_own, :n_own], self._room(states, own, self.is_held[block])
            columns = np.concatenate([hessians[:, :, n_own:], descents[:, :, np.newaxis]], axis=2)
            moves = solve(ours, columns[:, :n_own], stuck(ours, descents[:, :n_own], *room), 0.0)
            left = columns[:, n_own:] - hessians[:, n_own:, :n_own] @ moves
            system += np.tensordot(loss.precisions, left, 1)
        return system[np.newaxis, :, :-1], system[np.newaxis, :, -1]


def _point(model: Model, loss: Squares, states: Floats) -> Expansion:
    fitted = (tangent := model.at(states)).fitted
    equations = model.normal_equations(tangent, loss.weights_at(fitted), loss.y - fitted)
    return Expansion(loss.costs(fitted), *equations)


def _next_dampings(dampings: Floats, falls: Floats, gains: Floats) -> Floats:
    """Damp less after a step that kept most of its promise, and more after one that kept little."""
    is_poor, is_good = ~(falls > np.abs(gains) / 10), falls > np.abs(gains) / 2
    raised = np.maximum(DAMPING_FACTOR * dampings, np.maximum(dampings, 1e-9) ** 0.7)
    return np.where(is_poor, raised, np.where(is_good, dampings / DAMPING_FACTOR, dampings))
