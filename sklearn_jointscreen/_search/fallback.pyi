from collections.abc import Callable

from sklearn_jointscreen._search.scan import Scan, Scanner

class FallbackScanner(Scanner):
    def __init__(
        self, indexed: Scanner, make_plain: Callable[[Scan], Scanner], patience: int
    ) -> None: ...
