from typing import Any

from sklearn_jointscreen._search.scan import Scanner
from sklearn_jointscreen._solve.dual_points import DualPoints

class Screener: ...

class SafeScreener(Screener):
    def __init__(self, scanner: Scanner, points: DualPoints, region: Any) -> None: ...
