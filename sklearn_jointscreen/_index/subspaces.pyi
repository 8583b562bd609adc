from sklearn_jointscreen._index.build import Index
from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._problem.design import Design

FAN_OUT: int

class SubspaceScanner(Scanner):
    def __init__(self, design: Design, index: Index) -> None: ...
