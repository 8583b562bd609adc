"""Every argument of the entry points that have a matrix, with its check and its default.

What can be checked only against the data is passed on as it is, to ``penalty``, ``dataset`` or
``signals``. A default is never checked.
"""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from sklearn_jointscreen._api.grid import check_alphas
from sklearn_jointscreen._checks import check_choice, check_count, check_flag, check_real, scalar
from sklearn_jointscreen._core.inner.compiled import SOLVERS
from sklearn_jointscreen._core.plan.options import FITTERS, REGIONS
from sklearn_jointscreen._core.search.build import KINDS
from sklearn_jointscreen.fitters import FixedVectors

#: It takes an argument's name and its value, and returns that value in a standard form.
ArgumentCheck = Callable[[str, Any], Any]


def _one_of(*choices: str, other: str = "") -> ArgumentCheck:
    return partial(check_choice, choices=choices, other=other)


def _count_or(*choices: str) -> ArgumentCheck:
    check_text = _one_of(*choices, other="a count")
    return lambda name, value: (check_text if isinstance(value, str) else check_count)(name, value)


def _as_it_is(name: str, value: Any) -> Any:
    return value


def _share(name: str, value: Any) -> float:
    return check_real(name, value, high=1)


def _shares(name: str, values: Any) -> tuple[float, ...]:
    if not (shares := tuple(_share(name, value) for value in np.atleast_1d(values).tolist())):
        raise ValueError(f"{name} must not be empty.")
    return shares


def _above_zero(name: str, value: Any) -> float:
    if (number := check_real(name, value)) == 0:
        raise ValueError(f"{name} must be above 0.")
    return number


def _rounds(name: str, value: Any) -> int:
    return min(check_count(name, value), 2**31 - 1)


def _smoothness(name: str, value: Any) -> Any:
    is_an_order = isinstance(value := scalar(value), Integral)
    return check_count(name, value, low=0) if is_an_order else value


def _precompute(name: str, value: Any) -> Any:
    """Both False and "auto" leave the choice to the planner."""
    if value is None or isinstance(value, str):
        check_choice(name, value, ("auto",), "True, False or a Gram matrix")
        return False
    return bool(value) if isinstance(value, np.bool_) else value


def _test_vectors(name: str, value: Any) -> Any:
    if hasattr(value, "fit_regions") and not isinstance(value, type):
        return value
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        return FixedVectors(value)
    return check_choice(name, value, FITTERS, "an array or a Fitter object")


def _seed(name: str, value: Any) -> int:
    if isinstance(value, np.random.RandomState):
        return int(value.randint(2**31 - 1))
    return check_count(name, value, low=0)


def check_region(name: str, region: Any) -> Any:
    if isinstance(region, type) or not hasattr(region, "ball"):
        return check_choice(name, region, REGIONS, "a SafeRegion object")
    return region


def check_n_jobs(name: str, n_jobs: Any) -> int | None:
    n_jobs = scalar(n_jobs)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"{name} must be None or an integer other than 0, got {n_jobs!r}.")
    return None if n_jobs is None else int(n_jobs)


def check_verbose(name: str, verbose: Any) -> int:
    return verbose if isinstance(verbose, bool) else check_count(name, verbose, low=0)


check_loss = _one_of("squared_error", "poisson")


class Arguments(NamedTuple):
    """A default asks for nothing. An entry point that lacks an argument has its default."""

    # The objective.
    loss: Annotated[str, check_loss] = "squared_error"
    alpha: Annotated[float, check_real] = 1.0
    transform_alpha: Annotated[float | None, check_real] = None
    l1_ratio: Annotated[float, _share] = 1.0
    fit_intercept: Annotated[bool, check_flag] = False
    smoothness: Annotated[Any, _smoothness] = None
    groups: Annotated[Any, _as_it_is] = None
    group_weights: Annotated[Any, _as_it_is] = None
    penalty_weights: Annotated[Any, _as_it_is] = None
    sample_weight: Annotated[Any, _as_it_is] = None
    background: Annotated[Any, _as_it_is] = None
    nan_policy: Annotated[str, _one_of("raise", "omit")] = "raise"
    # The constraints.
    positive: Annotated[bool, check_flag] = True
    lower_bounds: Annotated[Any, _as_it_is] = None
    upper_bounds: Annotated[Any, _as_it_is] = None
    sum_to: Annotated[Any, _as_it_is] = None
    exclude: Annotated[Any, _as_it_is] = None
    # The choice of alpha and of the support.
    alphas: Annotated[Any, check_alphas] = None
    eps: Annotated[float, _above_zero] = 1e-3
    noise_level: Annotated[float | None, check_real] = None
    criterion: Annotated[str | None, _one_of("reml", "gcv", "aic", "bic", other="None")] = None
    max_nonzero: Annotated[int | str | None, _count_or("bic", "aic")] = None
    refit: Annotated[bool, check_flag] = False
    cv: Annotated[Any, _as_it_is] = None
    rule: Annotated[str, _one_of("min", "1se")] = "min"
    l1_ratios: Annotated[tuple[float, ...], _shares] = ()  # the l1_ratio of a cross-validation
    # The solver.
    tol: Annotated[float, check_real] = 1e-4
    max_iter: Annotated[int, _rounds] = 1000
    warm_start: Annotated[bool, check_flag] = False
    coef_init: Annotated[Any, _as_it_is] = None
    precompute: Annotated[Any, _precompute] = False
    screening: Annotated[str, _one_of("auto", *KINDS, "standard", "none")] = "auto"
    safe_region: Annotated[Any, check_region] = "auto"
    test_vectors: Annotated[Any, _test_vectors] = "auto"
    n_regions: Annotated[Any, _count_or("auto")] = "auto"
    solver: Annotated[str, _one_of("auto", *SOLVERS)] = "auto"
    working_set: Annotated[bool, check_flag] = True
    random_state: Annotated[int | None, _seed] = None
    n_jobs: Annotated[int | None, check_n_jobs] = None
    verbose: Annotated[int, check_verbose] = 0
    # The form of the answer.
    sparse_output: Annotated[bool, check_flag] = False
    split_sign: Annotated[bool, check_flag] = False
    return_n_iter: Annotated[bool, check_flag] = False
    # Those of scikit-learn's that have no effect here.
    copy_X: Annotated[bool, check_flag] = True
    selection: Annotated[str, _one_of("cyclic", "random")] = "cyclic"
    Xy: Annotated[Any, _as_it_is] = None
    check_input: Annotated[Any, _as_it_is] = True
    transform_algorithm: Annotated[str, _one_of("lasso_cd", "lasso_lars")] = "lasso_cd"
    transform_n_nonzero_coefs: Annotated[Any, _as_it_is] = None


DEFAULTS: dict[str, Any] = Arguments._field_defaults
CHECKS: dict[str, ArgumentCheck] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Arguments, include_extras=True).items()
}
