"""The solver's options, checked once for every entry point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._checks import check_choice, check_count, check_flag, check_real, scalar
from sklearn_jointscreen._core.inner.compiled import SOLVERS
from sklearn_jointscreen._core.plan.route import Forced, forced_parts
from sklearn_jointscreen._core.search.build import KINDS
from sklearn_jointscreen._warnings import warn_user
from sklearn_jointscreen.fitters import FixedVectors, KMeansFitter, MinDomeFitter
from sklearn_jointscreen.safe_regions import GapSphere, RyuSphere, StaticSphere

NULL_FIT_ROUNDS = 1000  # the default of max_iter; a lower one must not move the grid
CRITERIA = "gcv", "aic", "bic"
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


def automatic_options(max_iter: int) -> Options:
    """Return the options of a call that has none of its own."""
    fitter = FITTERS["auto"]
    return Options(
        "auto", None, fitter, None, "auto", True, 1e-8, max_iter, 0, None, 0, forced_parts()
    )


class Selection(NamedTuple):
    """The ways other than alpha to say how sparse an answer is."""

    by_noise: bool = False  # each signal has a noise level, the RMS that its residual may have
    max_nonzero: int | None = None
    refit: bool = False
    criterion: str | None = None

    @property
    def chooses_alpha(self) -> bool:
        return self.by_noise or self.criterion is not None


BY_ALPHA = Selection()


def check_sparsity(params: Mapping[str, Any]) -> Selection:
    noise_level, most = params["noise_level"], params["max_nonzero"]
    if noise_level is not None:
        check_real("noise_level", noise_level)
    most = None if most is None else check_count("max_nonzero", most)
    if (criterion := params["criterion"]) is not None:
        check_choice("criterion", criterion, CRITERIA, "None")
        if noise_level is not None:
            raise ValueError("Pass criterion or noise_level, not both: each of them chooses alpha.")
    return Selection(noise_level is not None, most, check_flag("refit", params["refit"]), criterion)


def warn_if_overruled(name: str, is_set: bool, params: Mapping[str, Any]) -> None:
    """Warn if the user has set alpha, under this name, and also has something choose it."""
    chooser = "noise_level" if params["noise_level"] is not None else "criterion"
    if is_set and params[chooser] is not None:
        warn_user(
            f"{name}={params[name]} has no effect, because {chooser} chooses alpha. Leave one of "
            "the two out."
        )


def check_options(params: Mapping[str, Any], max_iter_name: str = "max_iter") -> Options:
    """Read the options out of an estimator's parameters."""
    screening = check_choice("screening", params["screening"], ("auto", *KINDS, "standard", "none"))
    fitter = _check_fitter(params["test_vectors"])
    n_regions = params["n_regions"]
    if isinstance(n_regions, str):
        check_choice("n_regions", n_regions, ("auto",), "a count")
        n_regions = None
    else:
        n_regions = check_count("n_regions", n_regions)
    if screening == "auto" and fitter is not FITTERS["auto"]:
        screening = "dome"
    elif screening == "auto" and n_regions is not None:
        screening = "subspace"
    return Options(
        screening=screening,
        region=check_region(params["safe_region"]),
        fitter=fitter,
        n_regions=n_regions,
        solver=check_choice("solver", params["solver"], ("auto", *SOLVERS)),
        working_set=check_flag("working_set", params["working_set"]),
        tol=check_real("tol", params["tol"]),
        max_iter=min(check_count(max_iter_name, params[max_iter_name]), 2**31 - 1),
        seed=_check_seed(params["random_state"]),
        n_jobs=check_n_jobs(params["n_jobs"]),
        verbose=check_verbose(params["verbose"]),
        forced=forced_parts(),
    )


def check_region(region: Any) -> Any:
    """Return a safe region, or None for "auto"."""
    if isinstance(region, type) or not hasattr(region, "ball"):
        return REGIONS[check_choice("safe_region", region, REGIONS, "a SafeRegion object")]
    return region


def check_n_jobs(n_jobs: Any) -> int | None:
    n_jobs = scalar(n_jobs)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0, got {n_jobs!r}.")
    return None if n_jobs is None else int(n_jobs)


def check_verbose(verbose: Any) -> int:
    return verbose if isinstance(verbose, bool) else check_count("verbose", verbose, low=0)


def _check_fitter(value: Any) -> Any:
    if hasattr(value, "fit_regions") and not isinstance(value, type):
        return value
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        return FixedVectors(value)
    return FITTERS[check_choice("test_vectors", value, FITTERS, "an array or a Fitter object")]


def _check_seed(random_state: Any) -> int:
    if random_state is None:
        return 0
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return check_count("random_state", random_state, low=0)
