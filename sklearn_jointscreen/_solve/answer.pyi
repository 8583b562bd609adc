from sklearn_jointscreen._inner.working_set import WorkingSet

class Answer:
    def __init__(self, ws: WorkingSet, single: bool) -> None: ...
