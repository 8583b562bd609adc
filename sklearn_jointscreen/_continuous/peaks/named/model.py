"""The curve that some peaks and a baseline make, and its slopes, for many spectra at once."""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Polynomial, Shirley
from sklearn_jointscreen._continuous.peaks.named.forms import AREA, Form
from sklearn_jointscreen._continuous.peaks.named.layout import Layout
from sklearn_jointscreen._continuous.peaks.stage import Axis, Stage
from sklearn_jointscreen._types import Floats, Indices


class Ground:
    """A baseline as orthonormal rows. Shirley's step depends on the peaks, and is one term more."""

    def __init__(self, axis: Axis, baseline: Baseline) -> None:
        self.baseline, self.has_step = baseline, isinstance(baseline, Shirley)
        linear = Polynomial(baseline.low, baseline.high, 0) if self.has_step else baseline
        self.samples = Stage(axis, None, linear).samples
        self.x, self.basis = self.samples.X[:, 0], self.samples.basis
        self.n_terms = len(self.basis) + self.has_step

    def integrals(self, rows: Floats) -> Floats:
        """Return the running integral of each row, over the span of x."""
        halves = np.diff(self.x) / (2 * (self.x[-1] - self.x[0]))
        running = np.zeros(rows.shape)
        np.cumsum((rows[..., 1:] + rows[..., :-1]) * halves, axis=-1, out=running[..., 1:])
        return running

    def coef(self, terms: Floats, peaks: Floats) -> Floats:
        """Return for each spectrum the constant and the coefficients of the baseline's columns."""
        samples = self.samples
        coef = terms[:, : len(self.basis)] @ samples.inverse.T / samples.scales
        coef[:, : samples.intercept] -= (coef @ samples.shifts)[:, np.newaxis]
        if not self.has_step:
            return coef
        running = self.integrals(peaks)  # the column of ``Shirley`` is this over its largest
        largest = np.take_along_axis(running, np.abs(running).argmax(axis=1)[:, np.newaxis], 1)
        return np.column_stack([coef, terms[:, -1:] * largest])


class Part(NamedTuple):
    """The peaks of one form, and the slots of theirs along which slopes are wanted."""

    form: Form
    peaks: Indices
    owners: Indices  # for each such slot, its peak's place in ``peaks``
    slots: Indices
    rows: Indices  # where its slope stands among the rows


class Tangent(NamedTuple):
    """The slope of a spectrum along the chosen unknowns is ``(scales * rows.T) @ mix``.

    If all the spectra have peaks of the same shapes, they share one set of rows.
    """

    fitted: Floats
    peaks: Floats
    rows: Floats
    scales: Floats


class Model:
    """A spectrum's *state* has the slots of the layout, and then the terms of the baseline."""

    def __init__(self, layout: Layout, ground: Ground, chosen: Indices) -> None:
        """``chosen`` are the places in the state of the unknowns whose slopes are wanted."""
        self.layout, self.ground, self.chosen = layout, ground, chosen
        self.n_slots, n_peaks = len(layout.root), layout.n_peaks
        is_chosen = np.zeros(self.n_slots + ground.n_terms, bool)
        is_chosen[chosen] = True
        self.is_shape = np.arange(self.n_slots) % layout.depth != AREA
        self.moving = np.flatnonzero(is_chosen[layout.root] & self.is_shape)
        # The rows are the peaks, their slopes along the moving slots, and the baseline's terms.
        slots = np.concatenate([layout.areas, self.moving])
        roots = np.concatenate([layout.root[slots], self.n_slots + np.arange(ground.n_terms)])
        factors = np.concatenate([layout.factor[slots], np.ones(ground.n_terms)])
        self.mix = factors[:, np.newaxis] * (roots[:, np.newaxis] == chosen)
        self._last = b"none", np.empty(0)  # the last rows that spectra shared, with their shapes
        self._last_grams = (np.empty(0),) * 3  # some rows, their weights, and their Gram matrix
        self.parts = []
        for form, peaks in layout.groups:
            rows, owners = np.nonzero((self.moving // layout.depth)[:, np.newaxis] == peaks)
            self.parts.append(Part(form, peaks, owners, self.moving[rows], n_peaks + rows))

    def at(self, states: Floats) -> Tangent:
        layout, ground = self.layout, self.ground
        slots, terms = states[:, : self.n_slots], states[:, self.n_slots :]
        shapes, areas = slots[:, self.is_shape], slots[:, layout.areas]
        if len(slots) > 1 and not (shapes == shapes[0]).all():
            rows = self._rows(slots)
        elif (key := shapes[0].tobytes()) == self._last[0]:
            rows = self._last[1]
        else:
            self._last = key, (rows := self._rows(slots[:1]))
        peaks, n_own = combine(areas, rows[:, : layout.n_peaks]), len(self.mix) - ground.n_terms
        fitted = peaks + terms[:, : len(ground.basis)] @ ground.basis
        if ground.has_step:
            steps, running = terms[:, -1:], ground.integrals(rows[:, :n_own])
            rows = np.repeat(rows, len(states) // len(rows), axis=0)
            rows[:, :n_own] += steps[:, :, np.newaxis] * running
            rows[:, -1] = combine(areas, running[:, : layout.n_peaks])
            fitted += steps * rows[:, -1]
        scales = np.ones((len(states), len(self.mix)))
        scales[:, layout.n_peaks : n_own] = areas[:, self.moving // layout.depth]
        return Tangent(fitted, peaks, rows, scales)

    def _rows(self, slots: Floats) -> Floats:
        layout, x, basis = self.layout, self.ground.x, self.ground.basis
        rows = np.empty((len(slots), len(self.mix), len(x)))
        rows[:, len(self.mix) - self.ground.n_terms :][:, : len(basis)] = basis
        values = layout.by_peak(slots)
        steps = layout.differences(slots) if len(self.moving) else slots
        for form, peaks, owners, own_slots, places in self.parts:
            # Each peak is evaluated as it is, and then once with each of its slots moved a little.
            points, own_steps = values[:, np.append(peaks, peaks[owners])], steps[:, own_slots]
            points[:, len(peaks) + np.arange(len(owners)), own_slots % layout.depth] += own_steps
            curves = form.curves(x, points.reshape(-1, layout.depth))
            curves = curves.reshape(len(slots), -1, len(x))
            rows[:, peaks] = curves[:, : len(peaks)]
            slopes = curves[:, len(peaks) :]
            slopes -= curves[:, owners]
            slopes /= own_steps[:, :, np.newaxis]
            rows[:, places] = slopes
        return rows

    def normal_equations(
        self, tangent: Tangent, weights: Floats, residual: Floats
    ) -> tuple[Floats, Floats]:
        """Return, for each spectrum, Gauss and Newton's Hessian and the direction of descent."""
        rows, scales = tangent.rows, tangent.scales
        last_rows, last_weights, grams = self._last_grams
        if rows is not last_rows or weights is not last_weights:
            grams = (rows * weights[:, np.newaxis]) @ rows.transpose(0, 2, 1)
            if len(grams) == 1:  # the next block of spectra may share it
                self._last_grams = rows, weights, grams
        descents = products(rows, weights * residual) * scales @ self.mix
        if len(self.moving) == 0:  # the scales are all 1, so one Hessian may serve every spectrum
            hessians = self.mix.T @ grams @ self.mix
            return np.repeat(hessians, len(scales) // len(hessians), axis=0), descents
        mixes = scales[:, :, np.newaxis] * self.mix
        return mixes.transpose(0, 2, 1) @ (grams @ mixes), descents


def combine(coef: Floats, rows: Floats) -> Floats:
    """Return a sum of rows for each spectrum. Shared rows make that one product of matrices."""
    return coef @ rows[0] if len(rows) == 1 else (coef[:, np.newaxis] @ rows)[:, 0]


def products(rows: Floats, vectors: Floats) -> Floats:
    """Return the product of each spectrum's vector with its rows."""
    return vectors @ rows[0].T if len(rows) == 1 else (rows @ vectors[:, :, np.newaxis])[:, :, 0]
