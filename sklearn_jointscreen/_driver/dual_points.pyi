from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._problem.working_set import WorkingSet

class DualPoints:
    def __init__(self, ws: WorkingSet, plan: Plan) -> None: ...
