from typing import Any

from numpy.typing import NDArray

class Record:
    def __init__(self, n_signals: int, n_levels: int, n_atoms: int, detailed: bool) -> None: ...
    def arrays(self) -> tuple[NDArray[Any], ...]: ...
