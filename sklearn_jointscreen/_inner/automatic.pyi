from sklearn_jointscreen._inner.base import InnerSolver
from sklearn_jointscreen._inner.working_set import WorkingSet

class Automatic(InnerSolver):
    def __init__(self, ws: WorkingSet, cheap: InnerSolver, iterate_first: bool) -> None: ...
