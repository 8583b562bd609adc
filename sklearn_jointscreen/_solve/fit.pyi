from sklearn_jointscreen._solve.conclusion import Conclusion
from sklearn_jointscreen._solve.record import Record
from sklearn_jointscreen._solve.renewal import Renewal
from sklearn_jointscreen._solve.schedule import Schedule
from sklearn_jointscreen._solve.screener import Screener

class Fit:
    def __init__(
        self, schedule: Schedule, renewal: Renewal, screener: Screener, end: Conclusion, to: Record
    ) -> None: ...
