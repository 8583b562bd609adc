"""Named peaks and series beside lmfit, which is started at the truth."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from benchmarks.real_data import Floats
from benchmarks.timing import Patience, Row, Seconds, in_turns
from sklearn_jointscreen import Peak, PeakFitter, Tied

X = np.linspace(0, 100, 500)
CENTRES, FWHMS, AREAS = np.array([[20, 27, 58], [3, 4, 3.5], [300, 150, 220]])
SPLITTING, FRACTION, LINE = 13.1, 0.3, {"intercept": 20, "slope": 0.05}
N_SERIES, PEER_SHARE = 1000, 20


def doublets(common: bool) -> tuple[Any, Any]:
    """Return lmfit's model of three doublets on a line, and its parameters at the truth."""
    from lmfit.models import LinearModel, PseudoVoigtModel

    lines = (PseudoVoigtModel(prefix=f"{side}{k}_") for k in range(3) for side in "ab")
    model = reduce(add, lines, LinearModel())
    truth = model.make_params(**LINE)
    for k, (centre, fwhm, area) in enumerate(zip(CENTRES, FWHMS, AREAS, strict=True)):
        own = {"center": centre, "sigma": fwhm / 2, "fraction": FRACTION}
        for key, value in own.items():
            truth[f"a{k}_{key}"].set(value, vary=not common)
            truth[f"b{k}_{key}"].set(expr=f"a{k}_{key}" + f" + {SPLITTING}" * (key == "center"))
        truth[f"a{k}_amplitude"].set(area, min=0)
        truth[f"b{k}_amplitude"].set(expr=f"a{k}_amplitude / 2")
    return model, truth


def without_derived(parameters: Any) -> Any:
    """Drop the heights and FWHMs that lmfit's models compute anew at every step."""
    for name in [name for name in parameters if name.endswith(("_height", "_fwhm"))]:
        del parameters[name]
    return parameters


def residual(parameters: Any, y: Floats) -> Floats:
    from lmfit.lineshapes import pvoigt

    values, keys = parameters.valuesdict(), ("amplitude", "center", "sigma", "fraction")
    prefixes = (f"{side}{k}_" for k in range(3) for side in "ab")
    peaks = sum(pvoigt(X, *(values[prefix + key] for key in keys)) for prefix in prefixes)
    return peaks + values["intercept"] + values["slope"] * X - y


def named() -> list[Peak]:
    """Each hint is off by a quarter of a width or more."""
    peaks = []
    for k, centre in enumerate(CENTRES):
        same, half = Tied(f"a{k}"), Tied(f"a{k}", factor=0.5)
        partner = Tied(f"a{k}", offset=SPLITTING)
        peaks.append(Peak(f"a{k}", near=centre + (-1) ** k))
        peaks.append(Peak(f"b{k}", center=partner, fwhm=same, area=half, fraction=same))
    return peaks


def areas_of(fits: Iterator[Any]) -> Floats:
    return np.array([[fit.params[f"a{k}_amplitude"].value for k in range(3)] for fit in fits])


def tied(name: str, patience: Patience) -> Iterator[Row]:
    """In a series, lmfit is told the true centres and shapes, and fits each spectrum by itself."""
    from lmfit import minimize

    rng, is_series = np.random.default_rng(5), name == "series"
    model, truth = doublets(is_series)
    areas = AREAS * rng.uniform(0.3, 1.5, (N_SERIES if is_series else 1, 3))
    starts = []
    for own in areas[:PEER_SHARE]:
        starts.append(truth.copy())
        for k, area in enumerate(own):
            starts[-1][f"a{k}_amplitude"].set(area)
        starts[-1].update_constraints()
    parts = model.eval_components(params=truth, x=X)
    rows = np.array([parts[f"a{k}_"] + parts[f"b{k}_"] for k in range(3)])
    y = areas / AREAS @ rows + parts["linear"] + rng.standard_normal((len(areas), len(X)))
    common = ("center", "fwhm", "fraction") if is_series else ()

    def ours() -> Floats:
        fitter = PeakFitter("pseudo-voigt", peaks=named(), common=common)
        return fitter.fit(X, y.T).peaks_["area"][::2].reshape(-1, 3)

    def by_models() -> Floats:
        return areas_of(model.fit(own, start, x=X) for own, start in zip(y, starts, strict=False))

    bare = [without_derived(start.copy()) for start in starts]

    def by_function() -> Floats:
        pairs = zip(y, bare, strict=False)
        return areas_of(minimize(residual, start, args=(own,)) for own, start in pairs)

    calls: dict[str, Callable[[], Floats]] = {
        "ours": ours,
        "lmfit, with its models": by_models,
        "lmfit, with a function": by_function,
    }
    our_time, *peer_times = in_turns(*calls.values(), turns=5)
    times = [our_time, *(Seconds(own * len(y) / len(starts)) for own in peer_times)]
    for (who, call), seconds in zip(calls.items(), times, strict=True):
        errors = call()[: len(starts)] / areas[: len(starts)] - 1
        yield {
            "workload": name,
            "fitter": who,
            "error of the areas": f"{np.sqrt(np.mean(errors**2)):.1%}",
            "time": seconds,
            "ratio": None if who == "ours" else seconds / our_time,
        }
