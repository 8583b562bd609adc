from typing import Any

from numpy.typing import NDArray

from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.dictionary import Floats

def dense_moments(X: NDArray[Any], shifts: Floats, v: Floats) -> Floats: ...

class ColumnDesign(Design): ...
class RowDesign(Design): ...
