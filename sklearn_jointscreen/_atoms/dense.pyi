from typing import Any

from numpy.typing import NDArray

from sklearn_jointscreen._atoms.base import Atoms
from sklearn_jointscreen._atoms.measure import Floats

def dense_moments(X: NDArray[Any], shifts: Floats, v: Floats) -> Floats: ...

class DenseAtoms(Atoms):
    def head(self, n_rows: int) -> Floats: ...

class ColumnAtoms(DenseAtoms): ...
class RowAtoms(DenseAtoms): ...
