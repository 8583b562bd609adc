from sklearn_jointscreen._driver.assemble import Task
from sklearn_jointscreen._driver.dual_points import DualPoints
from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._problem.dictionary import Dictionary
from sklearn_jointscreen._problem.working_set import WorkingSet

class Screener:
    def __init__(
        self,
        ws: WorkingSet,
        scanner: Scanner,
        points: DualPoints,
        dictionary: Dictionary,
        task: Task,
    ) -> None: ...
