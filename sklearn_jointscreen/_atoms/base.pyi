from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._atoms.measure import Floats, Moments

class Atoms:
    moments: Moments
    shape: tuple[int, int]
    norms: Floats
    single: bool
    centred: bool
    is_sparse: bool
    is_mapped: bool
    strided: bool
    atom_cost: float
    precision: float
    def __init__(self, X: Any, moments: Moments) -> None: ...
    def contents(self) -> tuple[Any, Moments]: ...
    def rows(self, listed: NDArray[np.intc]) -> Floats: ...
    def gram(self, listed: NDArray[np.intc]) -> Floats: ...
    def correlate(self, v: Floats) -> Floats: ...
    def correlate_many(self, signals: Floats) -> Floats | None: ...
    def combine(self, w: Floats) -> Floats: ...
