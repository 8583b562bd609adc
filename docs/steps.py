"""Draws the six steps of PeakFitter on one seeded spectrum, for the page on peak fitting."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen._continuous.peaks.arguments import check_settings
from sklearn_jointscreen._continuous.peaks.spectrum import make_trace, read_spectrum
from sklearn_jointscreen._continuous.peaks.stage import Axis

TITLES = "Flaws", "Noise", "Landmarks", "The envelope and the baseline", "The search", "The audit"


def draw_steps(path: Path) -> None:
    x = np.arange(1000.0)
    y = 300 * np.exp(-x / 400) * (x > 60)
    y += np.where(x > 750, 8, 2) * np.random.default_rng(0).normal(size=len(x))
    for place, height in (250, 200), (500, 400), (518, 120), (850, 150):
        y += height * np.exp(-(((x - place) / 10) ** 2))
    y[380] += 300  # a cosmic ray
    with warnings.catch_warnings(record=True):
        fit = PeakFitter().fit(x, y)
    axis = Axis(check_settings(fit, x, False), x, None)
    reading = read_spectrum(axis, make_trace(axis, y, None).without(fit.ignored_), None)
    kept, unit, baseline = reading.trace.x, reading.trace.unit, fit.predict_baseline(x)
    assert reading.envelope is not None

    figure, grid = plt.subplots(3, 2, sharex=True, figsize=(10, 7), layout="constrained")
    flaws, noise, landmarks, envelope, search, audit = grid.flat
    for number, (axes, title) in enumerate(zip(grid.flat, TITLES, strict=True), 1):
        axes.set_title(f"{number}. {title}", loc="left")
    for axes in landmarks, envelope, search:
        axes.plot(kept, y[~fit.ignored_], color="0.6", lw=0.7)
    flaws.plot(x, y, color="0.6", lw=0.7)
    flaws.plot(x[fit.ignored_], y[fit.ignored_], "rx", label="left out")
    differences = np.abs(np.diff(y[~fit.ignored_], 4)) / np.sqrt(70)
    noise.plot(kept[2:-2], differences, ".", color="0.6", ms=2, label="differences of y")
    noise.plot(kept, unit * reading.noise.deviations, label="deviation")
    noise.set_ylim(0, 25)
    tops = np.interp(reading.centers, x, y)
    landmarks.errorbar(reading.centers, tops, xerr=reading.fwhms / 2, fmt=".", label="maxima")
    envelope.plot(kept, unit * reading.envelope.values, label="envelope")
    envelope.plot(x, baseline, "--", label="fitted baseline")
    for peak in fit.predict_components(x).T:
        search.fill_between(x, baseline, baseline + peak, alpha=0.6)
    audit.plot(kept, (y - fit.predict(x))[~fit.ignored_], color="0.6", lw=0.7, label="residual")
    for place, kind in zip(fit.caveats_["x"], fit.caveats_["kind"], strict=True):
        audit.axvline(place, color="r", ls=":", label=f"caveat: {kind}")
    for axes in flaws, noise, landmarks, envelope, audit:
        axes.legend(loc="upper right" if axes in (flaws, landmarks, envelope) else "upper left")
    figure.savefig(path, dpi=90)
    plt.close(figure)
