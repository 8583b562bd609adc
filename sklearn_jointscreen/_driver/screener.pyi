from sklearn_jointscreen._index.scan import Scanner
from sklearn_jointscreen._problem.dictionary import Dictionary
from sklearn_jointscreen._problem.working_set import WorkingSet
from sklearn_jointscreen.safe_regions import SafeRegion

class Screener:
    def __init__(
        self, ws: WorkingSet, scanner: Scanner, region: SafeRegion, dictionary: Dictionary
    ) -> None: ...
