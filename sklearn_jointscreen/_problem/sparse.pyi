from typing import Any

from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.dictionary import Floats

def sparse_moments(X: Any, intercept: Floats | None, v: Floats) -> Floats: ...

class SparseDesign(Design): ...
