from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.inner.compiled import InnerSolver
from sklearn_jointscreen._core.penalty.compiled import Penalty
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, Pieces
from sklearn_jointscreen._core.solve.compiled import Schedule, Signals
from sklearn_jointscreen._types import Floats

class Reader:
    def __init__(self, signals: NDArray[Any]) -> None: ...

class GramCoder:
    def __init__(
        self,
        shared: Any,
        penalty: Penalty,
        task: Any,
        schedule: Schedule,
        batch: Any,
        descends: bool,
        pieces: Pieces | None,
        starts_in_blocks: bool,
    ) -> None: ...
    def solve(self, reader: Reader) -> tuple[NDArray[Any], ...]: ...

class SupportSearch:
    def __init__(self, dictionary: Dictionary, most: int, is_exact: bool) -> None: ...
    def search(
        self, signals: Signals, k: int, support: NDArray[np.intc], w: Floats, l1: float, l2: float
    ) -> NDArray[np.intc] | None: ...
    def solve_on(
        self, signals: Signals, k: int, atoms: NDArray[np.intc], l1: float, l2: float
    ) -> tuple[Floats, float]: ...

class SmallNnls:
    def __init__(self, dictionary: Dictionary, qr: InnerSolver, tries_gram: bool) -> None: ...
    def solve(self, A: Any, b: Any, max_sweeps: int) -> tuple[Any, float] | None: ...

class NonnegativeProgram:
    def __init__(self, penalty: Penalty) -> None: ...

class PenalisedProgram:
    def __init__(self, penalty: Penalty, size: int) -> None: ...
    def load(self, gram: Floats, other: Floats, share: float, damping: float) -> None: ...
    def minimise(self, targets: Floats, scales: Floats, l1: float, w: Floats) -> bool: ...
    def log_determinant(self, n_free: int) -> float | None: ...

def banded_log_determinant(
    matrix: Floats, listed: NDArray[np.intc], bandwidth: int
) -> float | None: ...
