from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.dictionary import Floats

class Multiplier:
    def bounds(self, units: Floats) -> Floats: ...

class BlasMultiplier(Multiplier):
    def __init__(self, design: Design, n_lanes: int) -> None: ...
