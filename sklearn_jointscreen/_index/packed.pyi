from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._index.multiplier import Multiplier
from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.dictionary import Floats

_Packed = tuple[Floats | None, Floats, NDArray[np.float32], NDArray[np.int32], float]

IS_FAST: bool

def pack(design: Design, basis: Floats | None = None) -> _Packed: ...

class PackedMultiplier(Multiplier):
    def __init__(self, design: Design, n_lanes: int, packed: _Packed) -> None: ...

class PackedScanner(Scanner):
    def __init__(self, design: Design, packed: _Packed, scan: Any = None) -> None: ...
