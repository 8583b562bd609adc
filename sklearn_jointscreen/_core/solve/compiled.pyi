from collections.abc import Callable
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from sklearn_jointscreen._core.inner.compiled import InnerLoop, WorkingSet
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.search.compiled import Scan, Scanner
from sklearn_jointscreen._types import Floats

class Schedule:
    l1: float
    l2: float

class Path(Schedule):
    def __init__(self, l1: Floats, l2: Floats) -> None: ...

class NoiseLevel(Schedule):
    def __init__(
        self, l1: float, l2: float, max_scaled_norm: float, max_norm: float, n_samples: float
    ) -> None: ...

class WorkingSetUpdate:
    def __init__(self, inner: InnerLoop, scanner: Scanner) -> None: ...

class AllUnscreened(WorkingSetUpdate): ...

class BucketWinners(WorkingSetUpdate):
    def __init__(
        self, inner: InnerLoop, scanner: Scanner, pool: int, whole_scans: bool
    ) -> None: ...

class DualPoints:
    def __init__(self, ws: WorkingSet, scan: Scan, plan: Any) -> None: ...

class Screener: ...

class SafeScreener(Screener):
    def __init__(self, scanner: Scanner, points: DualPoints, region: Any) -> None: ...

class ResidualScreener(SafeScreener): ...

class Verdict(IntEnum):
    CONVERGED = 0
    OUT_OF_ROUNDS = 1
    DEPENDENT = 2
    ROUNDED = 3
    UNFACTORED = 4
    OVERFLOWED = 5
    TOO_NOISY = 6
    UNSOLVED = 7
    STALLED = 8
    UNEXPLAINED = 9
    AT_LARGEST_ALPHA = 10
    AT_LEAST_ALPHA = 11
    FAR_ROUGHER = 12
    SELECTS_NOTHING = 13
    NO_RIDGE = 14
    UNRESOLVED = 15

class State(IntEnum):
    DONE = 0
    SOLVING = 1
    FINISHING = 2
    DAMPING = 3
    CHECKING = 4

class Stopping:
    def __init__(self, inner: InnerLoop, tol: float, max_rounds: int, patience: int) -> None: ...

class RoundedIntercept:
    def __init__(self, atom_means: Floats, dictionary: Dictionary) -> None: ...

class Conclusion:
    def __init__(
        self,
        stopping: Stopping,
        points: DualPoints,
        single: bool,
        intercept: RoundedIntercept | None,
    ) -> None: ...

class Record:
    def __init__(
        self, n_signals: int, n_steps: int, n_atoms: int, progress: Callable[[], None] | None
    ) -> None: ...
    def arrays(self) -> tuple[NDArray[Any], ...]: ...

class DetailedRecord(Record): ...

class Fit:
    def __init__(
        self,
        schedule: Schedule,
        update: WorkingSetUpdate,
        screener: Screener,
        conclusion: Conclusion,
        record: Record,
    ) -> None: ...

MAX_LANES: int

class Signals:
    def __init__(self, batch: Any) -> None: ...

def run(fits: list[Fit], signals: Signals) -> None: ...
def scatter(atoms: Any, values: Any, counts: Any, out: Any) -> None: ...
def gap_limits(tol: float, size: float, objective: float) -> tuple[float, float]: ...
def after_rounding(
    verdict: int, rise: float, objective: float, tol: float, null_loss: float, size: float
) -> Verdict: ...
