import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.gram.compiled import NonnegativeProgram
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty
from sklearn_jointscreen._types import Floats

def sweep(
    atoms: Atoms,
    listed: NDArray[np.intc],
    starts: NDArray[np.intp],
    curvatures: Floats,
    l1: float,
    strengths: Floats,
    signed: bool,
    w: Floats,
    residuals: Floats,
) -> None: ...
def sweep_rows(
    rows: Floats, curvatures: Floats, strengths: Floats, signed: bool, w: Floats, residuals: Floats
) -> None: ...
def absorbed_curvature(
    gram: Floats,
    ridges: Floats,
    owners: NDArray[np.intc],
    w: Floats,
    directions: Floats,
    n_groups: int,
) -> Floats: ...

class GroupCoder:
    def __init__(
        self, gram: Floats, penalty: GroupPenalty, program: NonnegativeProgram
    ) -> None: ...
    def solve(
        self, targets: Floats, y_squared: Floats, tol: float, most_steps: int
    ) -> tuple[Floats, NDArray[np.intc]]: ...
