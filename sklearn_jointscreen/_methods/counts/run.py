"""Solves blocks of signals under the Poisson loss, and reports as least squares does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import ceil
from typing import Any

import numpy as np

from sklearn_jointscreen._core.gram.compiled import NonnegativeProgram
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, unit_atoms, weigh
from sklearn_jointscreen._core.plan.assemble import make_scanner
from sklearn_jointscreen._core.plan.for_counts import candidate_count, choose_for_counts, most_free
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.run import Check, Method
from sklearn_jointscreen._core.run.solutions import FINISHERS, Solutions
from sklearn_jointscreen._core.search.compiled import Scan
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods.counts import ball
from sklearn_jointscreen._methods.counts.compiled import CountFit
from sklearn_jointscreen._methods.counts.model import QuadraticModel
from sklearn_jointscreen._methods.counts.signal import CountAnswer, Signal
from sklearn_jointscreen._methods.counts.tuning import LEAST_MEAN


class UnexplainedCount(ValueError):
    """The likelihood is zero whatever the coefficients are."""


@dataclass(frozen=True)
class Poisson(Method):
    """An intercept is reported as one more atom, after all the others."""

    has_intercept: bool = False

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        check()
        return plan, choose_for_counts(plan, task)

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        fit, batch = self._make_fit(plan, task, route), batch.dense()
        find_radius = _no_ball if route.screening.part == "none" else ball.find_radius
        block = _Block(fit, plan.dictionary, task, batch.size, find_radius)
        for row in range(batch.size):
            block.solve(batch, row, progress)
        return block.solutions()

    def _make_fit(self, plan: Plan, task: Task, route: Route) -> CountFit:
        dictionary, options = plan.dictionary, task.options
        return CountFit(
            make_scanner(plan, route, Scan(dictionary.atoms, dictionary.penalty())),
            dictionary,
            NonnegativeProgram(_one_plain_atom().penalty()),
            QuadraticModel(dictionary, options, self.has_intercept),
            most_free(plan, route),
            candidate_count(plan),
            self.has_intercept,
            options.tol,
            options.max_iter,
        )


def _no_ball(*_: Any) -> float:
    return np.inf


@cache
def _one_plain_atom() -> Dictionary:
    return weigh(unit_atoms(1), None, signed=False)


class _Block:
    """Takes a fit through the signals of a block, and gathers what it finds."""

    def __init__(
        self,
        fit: CountFit,
        dictionary: Dictionary,
        task: Task,
        n_signals: int,
        find_radius: Callable[..., float],
    ) -> None:
        self.fit, self.dictionary, self.task, self.find_radius = fit, dictionary, task, find_radius
        self.n_atoms, self.single = dictionary.atoms.shape[1], task.dtype == np.float32
        self.answers: list[CountAnswer] = []
        self.tests: list[tuple[Any, ...]] = []
        self.n_iter = np.empty((n_signals, len(task.l1)), np.intc)
        self.scales, self.deviances, self.n_passes = np.ones((3, n_signals))
        self.n_screened, self.solvers = np.zeros(n_signals, np.intp), np.empty(n_signals, np.intc)
        self.screened = np.empty((n_signals, self.n_atoms * (task.stats == "history")), bool)

    def solve(self, batch: Batch, row: int, progress: Progress | None) -> None:
        fit, task, at_start = self.fit, self.task, self.fit.n_products
        signal = Signal(fit, batch, row, self.dictionary.atoms.norms)
        scale = self.scales[row] = 1 if batch.penalty_scales is None else batch.penalty_scales[row]
        for step in range(len(task.l1)):
            l1, l2, before = scale * task.l1[step], scale * task.l2[step], fit.n_products
            verdict = fit.solve(l1, l2)
            if verdict == Verdict.UNEXPLAINED:
                raise unexplained_count(
                    fit.unexplained, self.dictionary, fit.has_intercept, batch, row
                )
            self.n_iter[row, step] = max(1, fit.rounds)
            if task.stats != "none":
                screened, n_joint = fit.screen(self.find_radius)
                self._note_screened(row, screened)
            self.answers.append(answer := CountAnswer(*fit.conclude(verdict, self.single), np.nan))
            if task.stats == "history":
                counts = n_joint, self.n_screened[row], ceil(fit.n_products - before)
                nonzero = np.searchsorted(answer.atoms, self.n_atoms)
                self.tests.append((row, step, fit.rounds, *counts, nonzero, answer.gap, scale))
            if progress is not None:
                progress()
        solver = "newton_by_least_squares" if fit.took_large_step else "newton_on_hessian"
        self.solvers[row] = FINISHERS.index(solver)
        self.answers[-1] = self._sparser(signal, row, answer, l1, l2)
        self.deviances[row] = fit.deviance if task.wants_residual_norms else 0
        self.n_passes[row] = (fit.n_products - at_start) / self.n_atoms

    def _note_screened(self, row: int, screened: Any) -> None:
        self.n_screened[row] = np.count_nonzero(screened)
        if self.screened.size:
            self.screened[row] = screened

    def _sparser(
        self, signal: Signal, row: int, answer: CountAnswer, l1: float, l2: float
    ) -> CountAnswer:
        """Apply ``max_nonzero`` and ``refit``. The worst verdict on the way stands."""
        most, verdict = self.task.selection.max_nonzero, answer.verdict
        if most is not None and len(signal.members(answer)) > most:
            few = signal.best_few(answer, most, l1, l2)
            answer = signal.solve_on(signal.members(few), few, l1, l2, self.single)
            # What the first gap proved zero is so only without the limit.
            self._note_screened(row, np.isin(np.arange(self.n_atoms), self.dictionary.always_zero))
        verdict = max(verdict, answer.verdict)
        if self.task.selection.refit:
            answer = signal.solve_on(signal.members(answer), answer, 0, 0, self.single)
        return answer if answer.verdict >= verdict else answer._replace(verdict=verdict)

    def solutions(self) -> Solutions:
        atoms, values, gaps, verdicts, _ = zip(*self.answers, strict=True)
        return Solutions(
            np.concatenate(atoms),
            np.concatenate(values),
            np.array(list(map(len, atoms)), np.intp),
            np.reshape(gaps, self.n_iter.shape),
            self.n_iter,
            np.array(verdicts, np.uint8).reshape(self.n_iter.shape),
            self.scales,
            np.sqrt(self.deviances),
            self.n_passes,
            self.n_screened,
            self.solvers,
            self.screened,
            np.array(self.tests, np.float64).reshape(-1, 9),
        )


def unexplained_count(
    sample: int, dictionary: Dictionary, has_intercept: bool, batch: Batch, row: int
) -> UnexplainedCount:
    """Return the error for a count whose mean is zero, or too small to divide by."""
    atoms, usable = dictionary.atoms, dictionary.live_atoms()
    if batch.listed is not None:
        listed = batch.listed[[row]].indices
        usable = usable[np.isin(usable, listed, invert=not batch.only_listed)]
    entry = (np.arange(atoms.shape[0]) == sample).astype(np.float64)
    # An entry is a share of its atom's norm, since the coefficient takes up the atom's own size.
    shares = atoms.correlate_some(usable, entry) / atoms.norms[usable] if len(usable) else 0
    largest = max(np.max(shares, initial=0), has_intercept)
    if largest == 0 and (batch.background is None or batch.background[row, sample] == 0):
        cause = "every atom that may be used is zero there, and so is the background."
    else:
        cause = f"its mean stays under {LEAST_MEAN:g} of the average count, which is too small"
        if largest > LEAST_MEAN**0.5:
            cause += " to fit: the penalty holds the coefficients that low. Lower alpha."
        else:
            cause += f" to fit: no atom has more than {largest:.1e} of its norm there."
    signal = "" if batch.numbers is None else f" of signal {batch.numbers[row]}"
    return UnexplainedCount(
        f"Entry {sample}{signal} has a count, but {cause} Add a background or a constant atom, or "
        "give that entry a weight of zero."
    )
