from typing import Any

from sklearn_jointscreen._atoms.base import Atoms
from sklearn_jointscreen._atoms.measure import Floats

def sparse_moments(X: Any, intercept: Floats | None, v: Floats) -> Floats: ...

class SparseAtoms(Atoms): ...
