from sklearn_jointscreen._atoms.base import Atoms
from sklearn_jointscreen._penalty.base import Penalty

class WorkingSet:
    def __init__(self, atoms: Atoms, penalty: Penalty) -> None: ...
