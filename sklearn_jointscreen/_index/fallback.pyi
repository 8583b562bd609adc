from collections.abc import Callable
from typing import Any

from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._problem.design import Design

class FallbackScanner(Scanner):
    def __init__(
        self, indexed: Scanner, make_plain: Callable[[Design, Any], Scanner], patience: int
    ) -> None: ...
