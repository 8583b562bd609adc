from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._solve.fit import Fit

MAX_LANES: int

class Signals:
    def __init__(self, rows: Floats, products: Floats | None, starts: Floats | None) -> None: ...

def run(fits: list[Fit], signals: Signals) -> None: ...
