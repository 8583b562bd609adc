"""PeakFitter on seeded spectra whose truth is known, but is not of the model that it fits."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import curve_fit
from scipy.signal import find_peaks
from scipy.special import voigt_profile
from scipy.stats import exponnorm

from benchmarks.peaks import quietly
from benchmarks.real_data import Floats
from benchmarks.timing import Patience, Row, in_turns
from sklearn_jointscreen import PeakFitter

#: Each has a FWHM of about 1.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "Gaussian": lambda u: np.exp(-2.77 * u**2),
    "Lorentzian": lambda u: 1 / (1 + 4 * u**2),
    "Voigt": lambda u: voigt_profile(u, 0.25, 0.25),
    "Pearson VII": lambda u: (1 + 1.66 * u**2) ** -2,
    "tailing": lambda u: exponnorm.pdf(u, 1, -0.25, 0.35),
}
N_SPECTRA = 100


def crowded(rng: np.random.Generator, shape: str) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return x and y, and the centres, FWHMs and areas of up to 21 lines on a curved baseline."""
    x, fwhm = np.linspace(0, 100, rng.integers(900, 2500)), rng.uniform(0.4, 1.5)
    centres = np.sort(rng.uniform(6, 94, rng.integers(4, 22)))
    centres = centres[np.diff(centres, prepend=0) > 1.3 * fwhm]
    fwhms = fwhm * rng.lognormal(0, 0.2, len(centres))
    heights = 10 ** rng.uniform(1.3, rng.uniform(2, 3.3), len(centres))
    profile = SHAPES[shape](fine := np.linspace(-500, 500, 100_001))
    y = SHAPES[shape]((x[:, np.newaxis] - centres) / fwhms) @ heights / profile.max()
    baselines = (
        np.exp(-x / rng.uniform(10, 40)),
        np.exp(-(((x - rng.uniform(20, 80)) / rng.uniform(15, 35)) ** 2)),
        np.sin(x[:, np.newaxis] / rng.uniform(5, 20, 3) + rng.uniform(0, 6, 3)).sum(axis=1) / 5,
        np.tanh((x - rng.uniform(20, 80)) / rng.uniform(4, 10)) / 2 + np.exp(-x / 4),
    )
    y += heights.max() * rng.uniform(0.1, 1) * baselines[rng.integers(4)] + rng.normal(size=len(x))
    area = profile.sum() * (fine[1] - fine[0]) / profile.max()
    return x, y, centres, fwhms, heights * fwhms * area


def areas(name: str, patience: Patience) -> Iterator[Row]:
    """A line's area is that of the peaks within 0.8 of its FWHM that are nearer to no other."""
    rng, errors, are_covered = np.random.default_rng(3), list[float](), list[bool]()
    for _ in range(N_SPECTRA):
        x, y, centres, fwhms, truth = crowded(rng, name)
        peaks = quietly(PeakFitter(), x, y)
        apart = np.abs(peaks["center"][:, np.newaxis] - centres) / fwhms
        is_own = (apart < 0.8) & (apart == apart.min(axis=1, keepdims=True))
        off = np.abs(peaks["area"] @ is_own - truth)
        errors += list(off / truth)
        are_covered += list(off < 2 * np.sqrt(np.minimum(peaks["area_stderr"], 1e9) ** 2 @ is_own))
    yield {
        "true shape": name,
        "lines": f"{len(errors):,}",
        "median error of the area": f"{np.median(errors):.1%}",
        "off by over 15%": f"{np.mean(np.array(errors) > 0.15):.1%}",
        "within two standard errors": f"{np.mean(are_covered):.0%}",
    }


def pick_and_fit_counts(x: Floats, y: Floats) -> Floats:
    """Return the centres of a Gaussian on a line, fitted in a window round each clear maximum."""

    def model(u: Floats, height: float, centre: float, width: float, a: float, b: float) -> Floats:
        return height * np.exp(-(((u - centre) / width) ** 2) / 2) + a + b * u

    smooth = gaussian_filter1d(y, 2)
    places, facts = find_peaks(smooth, prominence=4 * np.sqrt(smooth + 1), width=(2, 20), wlen=61)
    centres = []
    for place, height in zip(places, facts["prominences"], strict=True):
        near = slice(max(place - 15, 0), place + 16)
        start = height, 0, 3, smooth[place] - height, 0
        best = curve_fit(model, x[near] - x[place], y[near], start, np.sqrt(y[near] + 1))[0]
        centres.append(x[place] + best[1])
    return np.array(centres)


def channels(name: str, patience: Patience) -> Iterator[Row]:
    rng, x = np.random.default_rng(4), np.arange(16_384.0)
    centres = (np.arange(120) + rng.uniform(1.2, 1.8, 120)) * len(x) / 122
    continuum = 20 + 2000 * np.exp(-x / 3000)
    heights = np.sqrt(np.interp(centres, x, continuum)) * 10 ** rng.uniform(1, 2.5, 120)
    lines = np.exp(-(((x[:, np.newaxis] - centres) / (2 + centres / 8000)) ** 2) / 2) @ heights
    y = rng.poisson((continuum + lines) * (x > 60)).astype(float)
    calls: dict[str, Callable[[], Floats]] = {
        "ours": lambda: quietly(PeakFitter(loss="poisson"), x, y)["center"],
        "`find_peaks` and `curve_fit`": partial(pick_and_fit_counts, x, y),
    }
    times = in_turns(*calls.values(), turns=3)
    for (who, call), seconds in zip(calls.items(), times, strict=True):
        found = call()
        n_near = np.count_nonzero(np.abs(found[:, np.newaxis] - centres).min(axis=0) < 1)
        yield {
            "fitter": who,
            "peaks": len(found),
            "lines found": f"{n_near} of 120",
            "time": seconds,
            "ratio": None if who == "ours" else seconds / times[0],
        }
