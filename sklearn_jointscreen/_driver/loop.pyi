from collections.abc import Callable

from sklearn_jointscreen._driver.assemble import Task
from sklearn_jointscreen._driver.record import Record
from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._inner.base import InnerSolver
from sklearn_jointscreen._problem.dictionary import Dictionary

class Driver:
    def __init__(
        self,
        solver: InnerSolver,
        scanner: Scanner,
        record: Record,
        dictionary: Dictionary,
        task: Task,
        pool: int,
        progress: Callable[[], None] | None,
    ) -> None: ...
