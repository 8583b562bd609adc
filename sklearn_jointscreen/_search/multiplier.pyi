from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._penalty.dictionary import Dictionary
from sklearn_jointscreen._search.scan import Scan, Scanner

class Multiplier:
    def bounds(self, units: Floats) -> Floats: ...

class BlasMultiplier(Multiplier):
    def __init__(self, dictionary: Dictionary, n_lanes: int) -> None: ...

class LaneScanner(Scanner):
    def __init__(self, scan: Scan, multiplier: Multiplier) -> None: ...

class SoleScanner(LaneScanner): ...
