"""Continuous fits at the size of real spectra, with default ranges, beside the usual tools."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import curve_fit
from scipy.signal import find_peaks

from benchmarks.real_data import Floats
from benchmarks.timing import Patience, Row, Seconds, in_turns, resident_growth, timed
from sklearn_jointscreen import ContinuousLasso
from sklearn_jointscreen.families import Gaussian, Gaussian2D, Lorentzian, Sinusoid, Voigt

SIZES, NOISE = (300, 3000, 30_000), 0.01
#: The family, whether the samples are uneven, and the penalty times the root of their number.
SEPARATED: dict[str, tuple[Any, bool, float | None]] = {
    "gaussians": (Gaussian(), False, None),
    "gaussians_lasso": (Gaussian(), False, 0.1),
    "lorentzians": (Lorentzian(), True, None),
    "lorentzians_lasso": (Lorentzian(), True, 0.1),
}


def separated_peaks(family: Any, n: int, uneven: bool) -> tuple[Floats, Floats, Floats]:
    """Return x, y and the centres of peaks of width 3 to 6, one for every 60 samples."""
    rng = np.random.default_rng(n)
    x = np.sort(rng.uniform(0, n, n)) if uneven else np.arange(float(n))
    centres = np.arange(30, n, 60) + rng.uniform(-5, 5, n // 60)
    y = NOISE * rng.standard_normal(n)
    for centre in centres:
        peak = family(x[:, np.newaxis], center=centre, width=rng.uniform(3, 6))
        y += rng.uniform(0.3, 1) * peak[:, 0]
    return x, y, centres


def pick_and_fit(x: Floats, y: Floats) -> Floats:
    """Find the peaks of the smoothed signal, and fit each on its own window; return the centres."""

    def peak(x: Floats, height: float, centre: float, width: float, constant: float) -> Floats:
        return height * np.exp(-(((x - centre) / width) ** 2) / 2) + constant

    places, facts = find_peaks(gaussian_filter1d(y, 1), prominence=10 * NOISE, width=2)
    centres = []
    for place, full_width in zip(places, facts["widths"], strict=True):
        window = slice(max(0, place - 25), place + 26)
        start = y[place], x[place], full_width / 2.355, 0
        centres.append(curve_fit(peak, x[window], y[window], start)[0][1])
    return np.array(centres)


def count_found(centres: Floats, found: Floats) -> int:
    return int((np.abs(centres[:, np.newaxis] - found).min(axis=1) < 0.5).sum())


def separated(name: str, patience: Patience) -> Iterator[Row]:
    family, uneven, penalty = SEPARATED[name]
    last = None
    for n in SIZES:
        x, y, centres = separated_peaks(family, n, uneven)
        model = ContinuousLasso(family, penalty and penalty / np.sqrt(n))
        calls = [lambda m=model, x=x, y=y: m.fit(x[:, np.newaxis], y)]
        memory = resident_growth(calls[0])
        if name == "gaussians":
            calls.append(lambda x=x, y=y: pick_and_fit(x, y))
        ours, *peer = in_turns(*calls, turns=5)
        yield {
            "workload": name,
            "samples": f"{n:,}",
            "found": f"{count_found(centres, model.atoms_['center'])} of {len(centres)}",
            "atoms": len(model.coef_),
            "ours": ours,
            "growth": last and ours / last,
            "MB": memory,
            "peer": peer[0] if peer else None,
            "ratio": peer[0] / ours if peer else None,
        }
        last = ours


def periodogram(name: str, patience: Patience) -> Iterator[Row]:
    """One sinusoid in noise. The peer scans the same frequencies, at five points to a peak."""
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, 1000, 10_000))
    y = np.sin(2 * np.pi * 1.2345 * x + 1) + rng.standard_normal(len(x))
    model = ContinuousLasso(Sinusoid((0.001, 5)), n_components=1)
    calls: list[Callable[[], Any]] = [lambda: model.fit(x[:, np.newaxis], y)]
    if find_spec("astropy"):
        from astropy.timeseries import LombScargle

        ends = {"minimum_frequency": 0.001, "maximum_frequency": 5}
        calls.append(lambda: LombScargle(x, y).autopower(method="fast", **ends))
    ours, *peer = in_turns(*calls)
    yield {
        "frequency": f"{model.atoms_['frequency'][0]:.6f} ± {model.stderr_['frequency'][0]:.0e}",
        "truth": "1.2345",
        "ours": ours,
        "astropy": peer[0] if peer else None,
        "ratio": peer[0] / ours if peer else None,
    }


def defaults(name: str, patience: Patience) -> Iterator[Row]:
    """Three components of a family with three parameters, whose number BIC chooses."""
    family: Any
    if name == "voigt":
        X, family = np.arange(300.0)[:, np.newaxis], Voigt()
        truth = {"center": [70, 150, 220], "width": [3, 5, 4], "gamma": [2, 3, 1]}
    else:
        X, family = np.indices((64, 64)).reshape(2, -1).T * 1.0, Gaussian2D()
        truth = {"center_x": [15, 30, 50], "center_y": [20, 45, 25], "width": [2.5, 4, 3]}
    y = family(X, **truth) @ [1, 0.6, 0.8] + np.random.default_rng(0).normal(0, NOISE, len(X))
    model = ContinuousLasso(family)
    seconds = timed(lambda: model.fit(X, y))[0]
    yield {
        "workload": name,
        "samples": f"{len(X):,}",
        "components": f"{len(model.coef_)} of 3",
        "residual over noise": float(np.std(y - model.predict(X))) / NOISE,
        "time": Seconds(seconds),
    }
