from sklearn_jointscreen._problem.design import Design

class WorkingSet:
    def __init__(self, design: Design) -> None: ...
