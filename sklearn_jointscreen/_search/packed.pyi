import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._penalty.dictionary import Dictionary
from sklearn_jointscreen._search.multiplier import Multiplier

_Packed = tuple[Floats | None, Floats, NDArray[np.float32], NDArray[np.int32], float]

IS_FAST: bool

def pack(dictionary: Dictionary, basis: Floats | None = None) -> _Packed: ...

class PackedMultiplier(Multiplier):
    def __init__(self, dictionary: Dictionary, n_lanes: int, packed: _Packed) -> None: ...
