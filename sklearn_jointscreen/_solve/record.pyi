from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

class Record:
    def __init__(
        self, n_signals: int, n_steps: int, n_atoms: int, progress: Callable[[], None] | None
    ) -> None: ...
    def arrays(self) -> tuple[NDArray[Any], ...]: ...

class DetailedRecord(Record): ...
