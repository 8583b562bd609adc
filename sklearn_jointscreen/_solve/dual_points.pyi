from typing import Any

from sklearn_jointscreen._inner.working_set import WorkingSet
from sklearn_jointscreen._search.scan import Scan

class DualPoints:
    def __init__(self, ws: WorkingSet, scan: Scan, plan: Any) -> None: ...
