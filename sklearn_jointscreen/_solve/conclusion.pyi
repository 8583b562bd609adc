from sklearn_jointscreen._solve.dual_points import DualPoints
from sklearn_jointscreen._solve.stopping import Stopping

class Conclusion:
    def __init__(self, stopping: Stopping, points: DualPoints, single: bool) -> None: ...
