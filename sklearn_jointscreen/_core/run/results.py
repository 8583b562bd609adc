"""Builds the ``Solutions`` of every method that is written in Python."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.solutions import FINISHERS, ROUND, Solutions
from sklearn_jointscreen._types import Floats, Mask


class Results:
    """Takes, for one signal after another, the rounds and the answer of each step, and its end."""

    def __init__(self, task: Task, n_atoms: int) -> None:
        self.wants_history = task.stats == "history"
        self.no_mask = np.zeros(n_atoms * self.wants_history, bool)
        self.rounds: list[tuple[Any, ...]] = []
        self.answers: list[tuple[Any, ...]] = []
        self.signals: list[tuple[Any, ...]] = []
        self.step = 0

    def add_round(
        self,
        *,
        iteration: int,
        gap: float,
        n_screened_joint: int,
        n_screened: int | np.intp,
        n_inner_products: float,
        n_nonzero: int | np.intp,
    ) -> None:
        if self.wants_history:
            counts = iteration, n_screened_joint, n_screened, n_inner_products, n_nonzero
            self.rounds.append((len(self.signals), self.step, *counts, gap, 0))

    def add_answer(
        self, atoms: NDArray[np.intc], values: Floats, *, gap: float, n_iter: int, verdict: int
    ) -> None:
        self.answers.append((atoms, values, gap, max(n_iter, 1), verdict))
        self.step += 1

    def end_signal(
        self, *, scale: float, loss: float, n_passes: float, screened: Mask | None, solver: str
    ) -> None:
        """``loss`` is the sum of squared errors or the deviance, if the task wants that."""
        n_screened = 0 if screened is None else np.count_nonzero(screened)
        mask = screened if self.wants_history else self.no_mask
        self.signals.append((scale, loss, n_passes, n_screened, FINISHERS.index(solver), mask))
        self.step = 0

    def solutions(self) -> Solutions:
        atoms, values, gaps, n_iter, verdicts = zip(*self.answers, strict=True)
        scales, losses, n_passes, n_screened, solvers, masks = zip(*self.signals, strict=True)
        found = Solutions(
            atoms=np.concatenate(atoms),
            values=np.concatenate(values),
            counts=np.array(list(map(len, atoms)), np.intp),
            gaps=np.array(gaps, np.float64).reshape(len(scales), -1),
            n_iter=np.array(n_iter, np.intc).reshape(len(scales), -1),
            verdicts=np.array(verdicts, np.uint8).reshape(len(scales), -1),
            scales=np.array(scales, np.float64),
            residual_norms=np.sqrt(losses),
            n_passes=np.array(n_passes, np.float64),
            n_screened=np.array(n_screened, np.intp),
            solvers=np.array(solvers, np.intc),
            screened=np.array(masks),
            history=np.array(self.rounds, ROUND),
        )
        if self.rounds:
            found.history["scale"] = found.scales[found.history["signal"].astype(np.intp)]
        return found
