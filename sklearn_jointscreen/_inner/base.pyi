from sklearn_jointscreen._inner.working_set import WorkingSet

SOLVERS: tuple[str, ...]

class InnerSolver:
    def __init__(self, ws: WorkingSet) -> None: ...
