"""PeakFitter beside the usual tools, and how far its peaks and its errors can be trusted."""

import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import add
from time import perf_counter
from typing import Any

import numpy as np
from joblib import parallel_config
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.signal import find_peaks, lfilter

from benchmarks.real_data import Floats, polystyrene
from benchmarks.timing import Patience, Row, Seconds, in_turns
from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen.families import Gaussian, PseudoVoigt

ASTM_LINES = np.array([620.9, 795.8, 1001.4, 1031.8, 1155.3, 1450.5, 1583.1, 1602.3])
MAP_SIZE, PEER_SHARE, CHANNELS = 10_000, 200, np.arange(424.0)
NOISES: dict[str, Callable[[Floats], Floats]] = {
    "white": lambda white: white,
    "autoregressive": lambda white: lfilter([1], [1, -0.7], white, axis=0),
    "smoothed": lambda white: gaussian_filter1d(white, 2, axis=0),
}


def quietly(fitter: PeakFitter, x: Floats, y: Floats) -> dict[str, Floats]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*caveats_ lists every place")
        return fitter.fit(x, y).peaks_


def subtract_pick_and_fit(x: Floats, y: Floats, in_groups: bool) -> Floats:
    """Return the centres from pybaselines, find_peaks and lmfit, each set for this spectrum.

    The peaks are fitted all at once, or in groups of neighbours on windows of their own.
    """
    from lmfit.models import PseudoVoigtModel
    from pybaselines import Baseline

    y = y - Baseline(x).arpls(y, lam=1e9)[0]
    places, facts = find_peaks(gaussian_filter1d(y, 3), prominence=12, width=5)
    widths = facts["widths"]
    is_apart = np.diff(places) > 2 * (widths[1:] + widths[:-1])
    centres = []
    for group in np.split(np.arange(len(places)), 1 + np.flatnonzero(is_apart & in_groups)):
        first, stop = (places - 3 * widths)[group].min(), (places + 3 * widths)[group].max()
        window = slice(max(0, int(first)), int(stop)) if in_groups else slice(None)
        model = reduce(add, (PseudoVoigtModel(prefix=f"p{k}_") for k in group))
        start = model.make_params()
        for k in group:
            half_width = widths[k] * (x[places[k] + 1] - x[places[k]]) / 2
            start[f"p{k}_center"].set(x[places[k]], min=x[places[k]] - 10, max=x[places[k]] + 10)
            start[f"p{k}_sigma"].set(half_width, min=0, max=4 * half_width)
            start[f"p{k}_amplitude"].set(2.5 * half_width * y[places[k]], min=0)
        best = model.fit(y[window], start, x=x[window], max_nfev=2000).params
        centres += [best[f"p{k}_center"].value for k in group]
    return np.array(centres)


def lines_found_once(centres: Floats) -> str:
    """Count ASTM's lines that have just one peak within 4 per cm, after a common offset."""
    nearest = centres[np.abs(centres[:, np.newaxis] - ASTM_LINES).argmin(axis=0)]
    apart = np.abs(centres[:, np.newaxis] - ASTM_LINES - np.median(nearest - ASTM_LINES))
    return f"{((apart < 4).sum(axis=0) == 1).sum()} of {len(ASTM_LINES)}"


def raman(name: str, patience: Patience) -> Iterator[Row]:
    x, y = polystyrene()
    calls: dict[str, Callable[[], Floats]] = {
        "ours": lambda: quietly(PeakFitter(), x, y)["center"],
        "lmfit, all peaks at once": partial(subtract_pick_and_fit, x, y, False),
        "lmfit, a window for each group": partial(subtract_pick_and_fit, x, y, True),
    }
    times = in_turns(*calls.values(), turns=3)
    for (who, call), seconds in zip(calls.items(), times, strict=True):
        centres = call()
        yield {
            "fitter": who,
            "peaks": len(centres),
            "ASTM's lines found once": lines_found_once(centres),
            "time": seconds,
            "ratio": None if who == "ours" else seconds / times[0],
        }


def blends(count: int) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """Return spectra of two to four faint Gaussians, and each one's centres and widths."""
    rng = np.random.default_rng(1)
    spectra, truths = rng.normal(0, 0.1, (count, len(CHANNELS))), []
    for y in spectra:
        widths = rng.uniform(2, 8, rng.integers(2, 5))
        steps = rng.uniform(2, 7, len(widths)) * (widths + np.roll(widths, 1)) / 2
        centres = rng.uniform(80, 180) + np.cumsum(steps)
        lines = Gaussian()(CHANNELS[:, np.newaxis], center=centres, width=widths)
        y += lines @ rng.uniform(0.2, 1, len(widths))
        truths.append((centres, widths))
    return spectra.T, truths


def f1(found: list[Floats], truths: list[tuple[Floats, Floats]]) -> float:
    """A line counts if a peak of its own is within one standard deviation of it."""
    n_matched = n_all = 0
    for centres, (true_centres, widths) in zip(found, truths, strict=False):
        is_near = np.abs(centres[:, np.newaxis] - true_centres) < widths
        n_matched += is_near[linear_sum_assignment(is_near, maximize=True)].sum()
        n_all += len(centres) + len(true_centres)
    return 2 * n_matched / n_all


def traced_megabytes(spectra: Floats) -> float:
    """Return the most that a fit holds at once, beyond what it keeps as its results."""
    tracemalloc.start()
    fitter = PeakFitter()
    quietly(fitter, CHANNELS, spectra)
    kept, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return (most - kept) / 1e6


def maps(name: str, patience: Patience) -> Iterator[Row]:
    from phspectra import fit_gaussians

    spectra, truths = blends(MAP_SIZE)

    def peer() -> list[Floats]:
        fits = (fit_gaussians(np.ascontiguousarray(y)) for y in spectra.T[:PEER_SHARE])
        return [np.array([line.mean for line in lines]) for lines in fits]

    def ours(backend: str = "loky", **options: Any) -> list[Floats]:
        with parallel_config(backend=backend):
            peaks = quietly(PeakFitter(**options), CHANNELS, spectra)
        return np.split(peaks["center"], np.searchsorted(peaks["target"], np.arange(1, MAP_SIZE)))

    calls: dict[str, Callable[[], list[Floats]]] = {
        "phspectra": peer,
        "ours": ours,
        'ours, shape="gaussian"': partial(ours, shape="gaussian"),
        "ours, two processes": partial(ours, n_jobs=2),
        "ours, two threads": partial(ours, "threading", n_jobs=2),
    }
    times = {}
    for who, call in calls.items():
        start = perf_counter()
        found = call()
        times[who] = Seconds((perf_counter() - start) / len(found))
        yield {
            "fitter": who,
            "spectra": f"{len(found):,}",
            "F1 on the peer's share": f"{f1(found[:PEER_SHARE], truths):.3f}",
            "time for each": times[who],
            "ratio": None if who == "phspectra" else times["phspectra"] / times[who],
            "gain of two": times["ours"] / times[who] if "two" in who else None,
            "MB for 100, and for 1,000": ", ".join(
                f"{traced_megabytes(spectra[:, :count]):.1f}" for count in (100, 1000)
            )
            if who == "ours"
            else None,
        }


def honesty(name: str, patience: Patience) -> Iterator[Row]:
    """How often pure noise gives a peak, and how often two standard errors cover the truth."""
    rng, x, count = np.random.default_rng(2), np.arange(500.0), 500

    def noise() -> Floats:
        values = NOISES[name](rng.standard_normal((len(x) + 100, count)))[50:-50]
        return values / values.std()

    false_targets = quietly(PeakFitter(n_jobs=2), x, noise())["target"]
    row: Row = {"noise": name, "noise alone gives a peak": f"{len(set(false_targets)) / count:.1%}"}
    centres, heights, widths = np.array([[110, 290, 322], [1, 0.6, 0.3], [5, 8, 7]])
    for shape, fraction in (("Gaussian", 0), ("pseudo-Voigt", 0.4)):
        lines = PseudoVoigt()(x[:, np.newaxis], center=centres, width=widths, fraction=fraction)
        y = (lines @ heights + x / 1000)[:, np.newaxis] + 0.02 * noise()
        peaks = quietly(PeakFitter(n_jobs=2), x, y)
        nearest = np.abs(peaks["center"][:, np.newaxis] - centres).argmin(axis=1)
        areas = heights * widths * ((1 - fraction) * np.sqrt(np.pi / np.log(2)) + fraction * np.pi)
        for key, truth in (("area", areas), ("fwhm", 2 * widths)):
            covered = np.abs(peaks[key] - truth[nearest]) < 2 * peaks[f"{key}_stderr"]
            row[f"{shape}: {key}"] = f"{covered.mean():.1%}"
    yield row
