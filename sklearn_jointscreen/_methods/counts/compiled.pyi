from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.gram.compiled import NonnegativeProgram
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.search.compiled import Scanner
from sklearn_jointscreen._types import Floats

class CountFit:
    rounds: int
    has_intercept: bool
    n_atoms: int
    took_large_step: bool
    deviance: float
    objective: float
    unexplained: int
    n_products: float
    def __init__(
        self,
        scanner: Scanner,
        dictionary: Dictionary,
        program: NonnegativeProgram,
        solve_large: Callable[..., Floats],
        most_free: int,
        pool: int,
        has_intercept: bool,
        tol: float,
        max_rounds: int,
    ) -> None: ...
    def begin_signal(
        self,
        y: Floats,
        weights: Floats | None,
        background: Floats | None,
        listed: NDArray[np.intc] | None,
        only_listed: bool,
        start: Floats | None,
    ) -> None: ...
    def solve(self, l1: float, l2: float) -> int: ...
    def screen(self, find_radius: Callable[..., float]) -> tuple[NDArray[np.bool_], int]: ...
    def conclude(self, verdict: int, single: bool) -> tuple[Any, Floats, float, int]: ...

class NewtonInLanes:
    codes: Floats
    screened: NDArray[np.uint8]
    gaps: Floats
    deviances: Floats
    steps: NDArray[np.intc]
    def __init__(self, columns: Floats, factors: Floats, task: Task, screens: bool) -> None: ...
    def solve(self, batch: Batch) -> None: ...

def find_radius(counts: Floats, ratios: Floats, gap: float) -> float: ...
