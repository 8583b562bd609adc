from sklearn_jointscreen._index.flat import FlatScanner
from sklearn_jointscreen._index.scan import Scan
from sklearn_jointscreen._problem.design import Design

class SketchScanner(FlatScanner):
    def __init__(self, design: Design, scan: Scan | None = None) -> None: ...
