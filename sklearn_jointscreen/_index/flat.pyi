from sklearn_jointscreen._index.scan import Scan, Scanner
from sklearn_jointscreen._problem.design import Design

class FlatScanner(Scanner):
    def __init__(self, design: Design, scan: Scan | None = None, served: bool = False) -> None: ...
