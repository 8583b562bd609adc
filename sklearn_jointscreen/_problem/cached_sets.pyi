import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._problem.design import Design
from sklearn_jointscreen._problem.dictionary import Floats
from sklearn_jointscreen._problem.working_set import WorkingSet

class CopiedSet(WorkingSet): ...

class GramSet(WorkingSet):
    def __init__(
        self,
        design: Design,
        atoms: NDArray[np.intc] | None = None,
        gram: Floats | None = None,
        trusted: bool = True,
    ) -> None: ...
