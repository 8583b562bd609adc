"""The way in: an entry point's arguments are checked, and held against their method."""

from collections.abc import Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._api.arguments import CHECKS, DEFAULTS, Arguments
from sklearn_jointscreen._core.plan.options import FITTERS, Options, Selection, region_for
from sklearn_jointscreen._core.plan.route import forced_parts
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.groups.run import Grouped
from sklearn_jointscreen._methods.method import Method, refuse_argument
from sklearn_jointscreen._methods.smooth.run import Smoothed
from sklearn_jointscreen._methods.squares import LEAST_SQUARES
from sklearn_jointscreen._warnings import warn_user

DATA = "X", "y", "dictionary"


class Setup(NamedTuple):
    """All that the arguments say without the data."""

    arguments: Arguments
    method: Method
    options: Options
    selection: Selection

    def warn_if_overruled(self, name: str) -> None:
        """Warn if the user has set alpha, under this name, and also has something choose it."""
        if self.selection.chooses_alpha and getattr(self.arguments, name) != DEFAULTS[name]:
            chooser = "noise_level" if self.selection.by_noise else "criterion"
            warn_user(
                f"{name}={getattr(self.arguments, name)} has no effect, because {chooser} chooses "
                "alpha. Leave one of the two out."
            )


class Entry:
    """A public class or function. It has one ``method``, or else its arguments choose that."""

    def __init__(
        self, call: Any, *, aliases: Mapping[str, str] | None = None, method: Method | None = None
    ) -> None:
        self.call, self.method = call, method
        names = [name for name in signature(call).parameters if name not in DATA]
        #: For each field of ``Arguments`` that the entry point has, what it calls that.
        self.names = {(aliases or {}).get(name, name): name for name in names}
        if unknown := self.names.keys() - DEFAULTS.keys():
            raise TypeError(f"{call.__name__} has {unknown.pop()}, which Arguments lacks.")

    def check(self, params: Mapping[str, Any], **of_the_call: Any) -> Setup:
        """``of_the_call`` has what came with the data. Here it need only be supported."""
        given = {
            key: CHECKS[key](name, value)
            for key, name in self.names.items()
            if (value := params[name]) is not DEFAULTS[key]
        }
        arguments = Arguments(**given)
        method = self.method or _method_for(arguments)
        declaration = method.declaration
        for key, value in (*given.items(), *of_the_call.items()):
            if not (declaration.supports(key, value) or _is_default(key, value)):
                advice = declaration.advice.get(key, "")
                refuse_argument(self.names.get(key, key), declaration.name, DEFAULTS[key], advice)
        if self.method is None and not (arguments.smoothness is arguments.groups is None):
            _require_a_ridge(arguments)
        return Setup(arguments, method, _options(arguments, method), _selection(arguments))


def _method_for(arguments: Arguments) -> Method:
    if arguments.groups is not None:
        return Grouped()
    loss = Poisson(arguments.fit_intercept) if arguments.loss == "poisson" else LEAST_SQUARES
    is_plain = arguments.smoothness is None or (
        isinstance(arguments.smoothness, int) and arguments.smoothness == 0
    )
    return loss if is_plain else Smoothed(loss)


def _is_default(key: str, value: Any) -> bool:
    return value is DEFAULTS[key] or (np.isscalar(value) and bool(value == DEFAULTS[key]))


def _require_a_ridge(arguments: Arguments) -> None:
    """The default l1_ratio would leave smoothness or groups with no effect."""
    ratios = arguments.l1_ratios or (arguments.l1_ratio,)
    for name, is_lost in ("smoothness", 1 in ratios), ("groups", min(ratios) == 1):
        if is_lost and getattr(arguments, name) is not None:
            raise ValueError(
                f"{name} takes the place of the ridge, which l1_ratio=1 leaves out. Use "
                f"l1_ratio=0 for {name} alone."
            )


def _selection(arguments: Arguments) -> Selection:
    by_noise = arguments.noise_level is not None
    if by_noise and arguments.criterion is not None:
        raise ValueError("Pass criterion or noise_level, not both: each of them chooses alpha.")
    if arguments.criterion == "reml":
        _require_a_quadratic_penalty(arguments)
    if isinstance(most := arguments.max_nonzero, str):
        return Selection(by_noise, None, arguments.refit, arguments.criterion, most)
    return Selection(by_noise, most, arguments.refit, arguments.criterion)


def _require_a_quadratic_penalty(arguments: Arguments) -> None:
    advice = "It chooses the strength of a ridge or of smoothness alone."
    if arguments.groups is not None:
        raise ValueError(
            f"criterion='reml' does not work with groups. {advice} Use 'gcv' or 'bic'."
        )
    if arguments.l1_ratio > 0:
        raise ValueError(
            f"criterion='reml' does not work with l1_ratio={arguments.l1_ratio:g}. {advice} Use "
            "l1_ratio=0, or else 'gcv' or 'bic'."
        )


def _options(arguments: Arguments, method: Method) -> Options:
    screening, fitter = arguments.screening, arguments.test_vectors
    fitter = FITTERS[fitter] if isinstance(fitter, str) else fitter
    n_regions = None if arguments.n_regions == "auto" else arguments.n_regions
    if screening == "auto" and fitter is not FITTERS["auto"]:
        screening = "dome"
    elif screening == "auto" and n_regions is not None:
        screening = "subspace"
    forced = forced_parts()
    return Options(
        screening=screening,
        region=region_for(arguments.safe_region),
        fitter=fitter,
        n_regions=n_regions,
        solver=arguments.solver,
        working_set=arguments.working_set,
        tol=arguments.tol,
        max_iter=arguments.max_iter,
        seed=arguments.random_state or 0,
        n_jobs=arguments.n_jobs,
        verbose=arguments.verbose,
        # The Hessian of counts changes with the fit, so no Gram matrix would serve.
        forced={**forced, "gram_matrix": "none"} if method.is_poisson else forced,
    )
