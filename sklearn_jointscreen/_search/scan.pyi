from sklearn_jointscreen._atoms.base import Atoms
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._penalty.base import Penalty

class Scan:
    def __init__(self, atoms: Atoms, penalty: Penalty) -> None: ...

class Scanner:
    def __init__(self, scan: Scan) -> None: ...
    def certify(self, residual: Floats, l1: float) -> tuple[float, float]: ...
