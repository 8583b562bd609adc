from collections.abc import Callable

from sklearn_jointscreen._driver.assemble import Task
from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._driver.record import Record
from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._inner.base import InnerSolver

class Driver:
    def __init__(
        self,
        solver: InnerSolver,
        scanner: Scanner,
        record: Record,
        plan: Plan,
        task: Task,
        pool: int,
        progress: Callable[[], None] | None,
    ) -> None: ...
