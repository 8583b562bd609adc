"""The solver's options, and how its answers are selected."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sklearn_jointscreen._core.plan.route import Forced, forced_parts
from sklearn_jointscreen.fitters import KMeansFitter, MinDomeFitter
from sklearn_jointscreen.safe_regions import GapSphere, RyuSphere, StaticSphere

NULL_FIT_ROUNDS = 1000  # the default of max_iter; a lower one must not move the grid
REGIONS = {"auto": None, "gap": GapSphere(), "ryu": RyuSphere(), "static": StaticSphere()}
FITTERS = {"auto": KMeansFitter(), "kmeans": KMeansFitter(), "min_dome": MinDomeFitter()}


@dataclass(frozen=True)
class Options:
    screening: str
    region: Any  # None for "auto"
    fitter: Any
    n_regions: int | None
    solver: str
    working_set: bool
    tol: float
    max_iter: int
    seed: int
    n_jobs: int | None
    verbose: int
    forced: Forced  # it is read once, and so travels with the options to other threads

    def for_null_fit(self) -> "Options":
        """Return options for the exact fit of the unpenalised atoms, at which a grid starts."""
        most = max(self.max_iter, NULL_FIT_ROUNDS)
        plain = replace(self, screening="none", solver="auto", working_set=True, verbose=0)
        return replace(plain, tol=0.0, max_iter=most)


def region_for(given: Any) -> Any:
    """Return the safe region that a name or an object stands for, or None for "auto"."""
    return REGIONS[given] if isinstance(given, str) else given


def automatic_options(max_iter: int) -> Options:
    """Return the options of a call that has none of its own."""
    fitter = FITTERS["auto"]
    return Options(
        "auto", None, fitter, None, "auto", True, 1e-8, max_iter, 0, None, 0, forced_parts()
    )


class Selection(NamedTuple):
    """How alpha and the support are chosen, if not by the user's alpha alone."""

    by_noise: bool = False  # each signal has a noise level, the RMS that its residual may have
    max_nonzero: int | None = None
    refit: bool = False
    criterion: str | None = None
    support_criterion: str | None = None  # it chooses the number of atoms, in place of max_nonzero

    @property
    def limits_support(self) -> bool:
        return self.max_nonzero is not None or self.support_criterion is not None

    @property
    def chooses_alpha(self) -> bool:
        return self.by_noise or self.criterion is not None


BY_ALPHA = Selection()
