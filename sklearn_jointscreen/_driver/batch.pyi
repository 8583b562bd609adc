from sklearn_jointscreen._driver.loop import Driver
from sklearn_jointscreen._index.multiplier import Multiplier
from sklearn_jointscreen._problem.dictionary import Floats

MAX_LANES: int

def run_in_turn(
    driver: Driver, signals: Floats, products: Floats | None, starts: Floats | None
) -> None: ...
def run_abreast(
    drivers: list[Driver], multiplier: Multiplier, signals: Floats, starts: Floats | None
) -> None: ...
