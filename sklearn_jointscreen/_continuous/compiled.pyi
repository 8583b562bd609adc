from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._types import Floats

ATOM_FIELDS: int
CELL_FIELDS: int

class Interpolant:
    error: float
    norm: float
    def __init__(
        self,
        test_vectors: Floats,
        mix: Floats,
        places: NDArray[np.intc],
        n_dims: int,
        to_bernstein: Floats,
        error: float,
        norm: float,
    ) -> None: ...

def joint_bounds(cells: list[Any], centre: Floats, radius: float, signed: bool) -> Floats: ...
def search_cells(
    cells: list[Any], v: Floats, floor: float, slack: float, signed: bool
) -> tuple[Floats, Floats, Floats]: ...

class Basis:
    def __init__(self, rows: Floats) -> None: ...

class SplineBasis(Basis):
    def __init__(self, splines: Floats, starts: Any, mixes: Floats, penalties: Floats) -> None: ...

class Panels:
    def __init__(
        self,
        x: Floats,
        roots: Floats,
        basis: Basis,
        with_tree: bool,
        image: Any,
    ) -> None: ...

class Profile:
    n_free: int
    def __init__(self, panels: Panels, low: Any, high: Any, standardize: bool) -> None: ...

class GaussianProfile(Profile): ...
class LorentzianProfile(Profile): ...
class VoigtProfile(Profile): ...
class PseudoVoigtProfile(Profile): ...
class SplitProfile(PseudoVoigtProfile): ...
class TailingProfile(Profile): ...
class WaveProfile(Profile): ...
class SpotProfile(Profile): ...

class MultipletProfile(Profile):
    def __init__(
        self,
        panels: Panels,
        low: Any,
        high: Any,
        standardize: bool,
        line: Profile,
        offsets: Floats,
        ratios: Floats,
    ) -> None: ...

class FormulaProfile(Profile):
    call: Callable[[Floats, Floats, int], Floats]

class DecayProfile(Profile):
    start: float
    start_of_growth: float
    over_constant: bool

class UserProfile(Profile):
    call: Callable[[Floats, bool], Floats]

class Scores:
    def __init__(self, profile: Profile) -> None: ...

class LineScores(Scores): ...
class SpotScores(Scores): ...

class WaveScores(Scores):
    forms: Floats
    products: Floats
    form_error: float
    product_error: float

class Zoom:
    def __init__(self, scores: Scores, lengths: Any, tables: Any, signed: bool) -> None: ...
    def search(
        self, cells: Floats, v: Floats, l1: float, slack: float, cleared: bool, most_boxes: int
    ) -> None: ...
    def survey(self, cells: Floats, v: Floats) -> float: ...

class LocalFit:
    size: int
    squares: float
    rows: Floats
    residual: Floats
    def __init__(
        self, panels: Panels, profiles: list[Profile], y: Floats, signed: bool
    ) -> None: ...
    def start(self, rows: Floats, l1: float, from_amplitudes: bool = False) -> None: ...
    def polish(self, enough: float, max_steps: int) -> None: ...
    def admit(self, violators: Floats, enough: float) -> None: ...
    def in_baseline(self) -> Floats: ...
    def covariances(self) -> tuple[Floats, int]: ...
    def last_factor(self) -> tuple[Floats, NDArray[np.intc], NDArray[np.intc], Floats]: ...

class Moves(LocalFit):
    rate: float
    exact_fit: float
    most_atoms: int
    most_parameters: int
    crowded: bool
    n_parameters: int
    def grow(self, candidates: Floats, least_share: float) -> int: ...
    def unsettle(self) -> None: ...
    def prune(self) -> int: ...
    def shrink(self, excess: int) -> None: ...
    def exchange(self, candidates: Floats) -> int: ...

class PeakMoves(Moves):
    prices: Floats
    noise_shares: Floats
    doubts: Floats
    doubt_widths: Floats
    shape_error: float
    precision: float
    asymmetry_costs: bool
    def hold(self, axis: int, value: float) -> None: ...
    def rough_covariances(self) -> Floats: ...
    def pull_towards(self, axis: int, usual: float, pull: float) -> None: ...
    def limit_widths(self, widths: Floats) -> None: ...
    def measure_all(self) -> None: ...
    def rescore(self, candidates: Floats) -> None: ...
    def reshape(self, may_merge: bool = True) -> int: ...

def load_tuning() -> None: ...
