from sklearn_jointscreen._search.build import Index
from sklearn_jointscreen._search.scan import Scan, Scanner

FAN_OUT: int

class SubspaceScanner(Scanner):
    def __init__(self, scan: Scan, index: Index) -> None: ...
