from enum import IntEnum

from sklearn_jointscreen._inner.relay import Relay

class Verdict(IntEnum):
    CONVERGED = 0
    OUT_OF_ROUNDS = 1
    DEPENDENT = 2
    ROUNDED = 3
    UNFACTORED = 4
    OVERFLOWED = 5

class Stopping:
    def __init__(self, relay: Relay, tol: float, max_rounds: int, patience: int) -> None: ...
