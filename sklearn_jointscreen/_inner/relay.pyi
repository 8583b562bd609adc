from sklearn_jointscreen._inner.base import InnerSolver

class Relay:
    def __init__(self, first: InnerSolver, max_sweeps: int, max_steps: int) -> None: ...
