from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._atoms.measure import Floats

class Interpolant:
    error: float
    norm: float
    def __init__(
        self,
        test_vectors: Floats,
        mix: Floats,
        places: NDArray[np.intc],
        n_dims: int,
        to_bernstein: Floats,
        error: float,
        norm: float,
    ) -> None: ...

def joint_bounds(cells: list[Any], centre: Floats, radius: float, signed: bool) -> Floats: ...
def search(
    cells: list[Any], v: Floats, floor: float, slack: float, signed: bool
) -> tuple[Floats, Floats, Floats]: ...
