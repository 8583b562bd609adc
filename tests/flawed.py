"""Spectra of each kind that can mislead a fit, at random sizes and places, with their truth."""

from typing import NamedTuple

import numpy as np
from lines import noise
from scipy.ndimage import gaussian_filter1d
from scipy.special import erf
from scipy.stats import exponnorm

AREA = np.sqrt(np.pi / np.log(16))  # of a Gaussian whose height and FWHM are 1


class Case(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    lines: np.ndarray  # a row for each: centre, FWHM and area; NaN for an area that is not judged
    options: dict = {}  # noqa: RUF012
    caveat: tuple | None = None  # the kind that is expected, and its place
    slack: float = 0.1  # the share by which an area may be off, beyond three standard errors
    spare: int = 0  # the further peaks that may mend a line's shape


def G(x, center, fwhm):
    return np.exp(-4 * np.log(2) * ((x - center) / fwhm) ** 2)


def lorentzians(x, centers, fwhms, heights):
    centers, fwhms, heights = np.broadcast_arrays(centers, fwhms, heights)
    y = 1 / (1 + (2 * (x[:, None] - centers) / fwhms) ** 2) @ heights
    return y, np.c_[centers, fwhms, np.pi / 2 * fwhms * heights]


def peaks(x, centers, fwhms, heights):
    centers, fwhms, heights = np.broadcast_arrays(*map(np.atleast_1d, (centers, fwhms, heights)))
    return G(x[:, None], centers, fwhms) @ heights, np.c_[centers, fwhms, AREA * fwhms * heights]


def axis(rng):
    return np.linspace(0, 100, rng.integers(700, 1500))


def two(rng):
    x, centers = axis(rng), rng.uniform([15, 52], [40, 68])
    return x, *peaks(x, centers, rng.uniform(2, 5, 2), rng.uniform([70, 30], [150, 60]))


def clean(rng):
    x, count = axis(rng), rng.integers(1, 7)
    centers = (np.arange(count) + rng.uniform(0.3, 0.7, count)) * 80 / count + 10
    fwhms, heights = rng.uniform(1, 3, count), 10 ** rng.uniform(1, 3.5, count)
    y, truth = peaks(x, centers, fwhms, heights)
    fraction = rng.choice([0, 0.5, 1])
    y = (1 - fraction) * y + fraction / (1 + (2 * (x[:, None] - centers) / fwhms) ** 2) @ heights
    truth[:, 2] *= 1 - fraction + fraction * np.pi / 2 / AREA
    backgrounds = 0 * x, x / 5, 100 * np.exp(-x / 40), 20 * np.sin(x / 15)
    kind = rng.choice(["white", "white", "autoregressive", "smoothed"])
    return Case(x, y + backgrounds[rng.integers(4)] + noise(rng, len(x), kind), truth)


def crowd(rng):
    x, count = axis(rng), rng.integers(30, 45)
    heights = rng.uniform(20, 60, count)
    heights[rng.choice(count, 6, replace=False)] = 1000
    y, truth = peaks(x, (np.arange(count) + 0.5) * 100 / count, 40 / count, heights)
    return Case(x, y + 0.1 * noise(rng, len(x)), truth)


def chromatogram(rng):
    """Tailing peaks fill most of it, and the noise is far below any error of shape."""
    x, width = axis(rng), rng.uniform(1, 1.6)
    centers, areas = np.arange(1, 7) * 13 + rng.uniform(-2, 2, 6), rng.uniform(300, 1000, 6)
    y = exponnorm.pdf(x[:, None], rng.uniform(0.3, 1), centers, width) @ areas
    return Case(
        x, y + 0.01 * noise(rng, len(x), "smoothed"), np.c_[centers + 0.7, [3.5] * 6, areas]
    )


def band(rng):
    x, centers = axis(rng), rng.uniform([40, 10], [70, 90])
    y, truth = peaks(
        x, centers, rng.uniform([14, 0.7], [22, 1.5]), rng.uniform([90, 30], [150, 70])
    )
    return Case(x, y + noise(rng, len(x)), truth)


def roll_off(rng):
    """A band and some lines, on a level that falls away at both ends as at the edge of a filter."""
    x, height = axis(rng), 10 ** rng.uniform(2, 3)
    centers = np.r_[rng.uniform(25, 32), np.array([50, 59, 68, 77]) + rng.uniform(-2, 2, 4)]
    fwhms = np.r_[rng.uniform(7, 11), rng.uniform(0.7, 1.2, 4)]
    y, truth = peaks(x, centers, fwhms, height * np.r_[1, rng.uniform(0.2, 1, 4)])
    y -= height * rng.uniform(0.2, 0.6) * (np.exp(-x / 3) + np.exp((x - 100) / 5))
    return Case(x, y + noise(rng, len(x)), truth)


def quartet(rng):
    """The valleys of a blend lie on one level, as if the baseline rose and fell at its sides."""
    x, fwhm = axis(rng), rng.uniform(1.5, 3)
    centers = rng.uniform(30, 50) + fwhm * rng.uniform(1.4, 1.6) * np.arange(4)
    y, truth = peaks(x, centers, fwhm, 10 ** rng.uniform(2, 3) * rng.uniform(0.8, 1, 4))
    return Case(x, y + 30 * np.exp(-x / 20) + noise(rng, len(x)), truth)


def band_beside_a_blend(rng):
    """The foot of the blend is a hump that carries lines, but the band is no such hump."""
    x, fwhm, height = axis(rng), rng.uniform(1, 2), 10 ** rng.uniform(2, 3)
    centers = np.r_[rng.uniform(12, 20) + fwhm * rng.uniform(1.3, 1.6) * np.arange(4), 68]
    fwhms = np.r_[[fwhm] * 4, rng.uniform(9, 14)]
    y, truth = peaks(x, centers, fwhms, height * rng.uniform(0.7, 1, 5))
    return Case(x, y + noise(rng, len(x)), truth)


def cut_blend(rng):
    """x starts on the flank of the first line, which looks like a wing of the baseline."""
    x, fwhm, count = axis(rng), rng.uniform(1.5, 3), rng.integers(1, 6)
    centers = fwhm * (rng.uniform(0.6, 0.8) + rng.uniform(1.4, 1.8) * np.arange(count))
    y, truth = peaks(x, np.r_[centers, 60], fwhm, rng.uniform(200, 300, count + 1))
    return Case(x, y + x / 5 + noise(rng, len(x)), truth)


def comb(rng):
    """The tails of many like lines lift the valleys, and a hump could stand in for them."""
    x, count = np.linspace(0, 100, rng.integers(1500, 2000)), rng.integers(25, 35)
    shares = (np.arange(count) + 0.5) / count
    heights = rng.uniform(300, 700) * (0.3 + np.sin(np.pi * shares))
    y, truth = lorentzians(x, 10 + 80 * shares, 80 / count / rng.uniform(2.8, 3.5), heights)
    return Case(x, y + noise(rng, len(x)), truth)


def full_comb(rng):
    """The baseline shows nowhere, so the lines could take over its wave."""
    x, count = axis(rng), rng.integers(12, 25)
    centers, height = (np.arange(count) + 0.5) * 100 / count, rng.uniform(100, 400)
    y, truth = lorentzians(x, centers, 45 / count, height * rng.uniform(0.5, 1, count))
    y += height / 12 * np.sin(x / 20 + rng.uniform(0, 6))
    return Case(x, y + noise(rng, len(x)), truth)


def blend_on_a_step(rng):
    """The baseline rises with the integral of a blend, as in XPS."""
    x, fwhm, count = axis(rng), rng.uniform(2.5, 5), rng.integers(2, 4)
    centers = rng.uniform(35, 45) + fwhm * rng.uniform(1.4, 2) * np.arange(count)
    y, truth = peaks(x, centers, fwhm, rng.uniform(200, 300, count))
    rise = rng.choice([-1, 1]) * rng.uniform(40, 70) * np.cumsum(y) / y.sum()
    return Case(x, y + rise + noise(rng, len(x)), truth, slack=0.06)


def short(rng):
    """Two lines of a few samples each fill most of it, and disturb every window of the noise."""
    x, centers = np.linspace(0, 100, rng.integers(55, 100)), rng.uniform([25, 58], [40, 75])
    y, truth = peaks(x, centers, rng.uniform(7, 12, 2), rng.uniform(100, 600, 2))
    # On a steep slope the noise makes no maxima of its own.
    return Case(x, y + rng.choice([0, 2]) * x + noise(rng, len(x)), truth)


def slow_wave(rng):
    """A long run with faint lines, whose drift is no larger than its smooth noise."""
    x, centers = np.arange(12_000.0), np.array([2000, 5500, 9000]) + rng.uniform(-900, 900, 3)
    y, truth = peaks(x, centers, 8, rng.uniform(9, 12, 3))
    drift = 40 * (x / len(x)) ** 3 + np.sin(x / rng.uniform(450, 600) + rng.uniform(0, 6))
    return Case(x, y + drift + noise(rng, len(x), "smoothed"), truth)


def threshold(rng, loss="squared_error"):
    x = axis(rng)
    y, truth = peaks(x, rng.uniform(25, 80), rng.uniform(0.4, 0.7), rng.uniform(200, 500))
    continuum = rng.uniform(500, 2000) * np.exp(-x / rng.uniform(15, 30)) * (x > rng.uniform(1, 8))
    return Case(x, rng.poisson(continuum + y), truth, {"loss": loss})


def threshold_of_counts(rng):
    return threshold(rng, "poisson")


def compton_edges(rng):
    """A continuum with a soft threshold and edges, under narrow lines."""
    x = np.arange(float(rng.integers(3000, 5000)))
    edges, centers = rng.uniform(0.3, 0.9, 2) * len(x), np.arange(1, 13) * len(x) / 13
    continuum = 20 + 800 * np.exp(-x / 700) + (1 - erf((x[:, None] - edges) / 25)) @ [60, 40]
    continuum *= (1 + erf((x - rng.uniform(30, 90)) / 4)) / 2
    y, truth = peaks(x, centers + rng.uniform(-50, 50, 12), 5, rng.uniform(300, 5000, 12))
    return Case(x, rng.poisson(continuum + y), truth, {"loss": "poisson"})


def uneven_noise(rng):
    x, y, truth = two(rng)
    is_loud = x > rng.uniform(72, 85) if rng.random() < 0.7 else np.abs(x - rng.uniform(10, 90)) < 8
    return Case(x, y + noise(rng, len(x)) * np.where(is_loud, rng.uniform(1, 4), 0.3), truth)


def spike(rng):
    x, y, truth = two(rng)
    y, place = y + noise(rng, len(x)), rng.integers(len(x) - 1)
    y[place : place + rng.choice([1, 1, 2])] += 10 ** rng.uniform(2, 5) * rng.choice([1, 1, -1])
    return Case(x, y, truth, caveat=("spike", x[place]))


def clipped(rng):
    x = axis(rng)
    y, truth = peaks(x, rng.uniform(20, 80), rng.uniform(2, 5), 100)
    y = np.minimum(y + noise(rng, len(x)), rng.uniform(60, 90))
    return Case(x, y, truth, caveat=("clipped", truth[0, 0]))


def giant(rng):
    x, center = axis(rng), rng.uniform(8, 20)
    y, truth = peaks(x, rng.uniform(50, 90), rng.uniform(0.8, 1.5), rng.uniform(20, 50))
    y += (area := 10 ** rng.uniform(5, 6.3)) * exponnorm.pdf(x, rng.uniform(2, 4), center, 0.5)
    return Case(x, y + noise(rng, len(x)), np.r_[truth, [[center + 0.7, 4, area]]], spare=3)


def rounded(rng):
    x, y, truth = two(rng)
    y = np.round(y / 4 + rng.uniform(0, 0.08) * x + 0.1 * noise(rng, len(x)))
    return Case(x, y, truth / [1, 1, 4])


def dips(rng):
    x, y, truth = two(rng)
    return Case(
        x, 100 - y / 4 + 0.3 * noise(rng, len(x)), truth[:0], caveat=("sign", truth[0, 0]), spare=99
    )


def windows(rng):
    centers, count = np.sort(rng.uniform([100, 350, 700], [250, 500, 900])), rng.integers(13, 25)
    x = np.add.outer(centers, 0.002 * np.arange(-count, count + 1)).ravel()
    y, truth = peaks(x, centers + rng.uniform(-0.004, 0.004, 3), 0.01, rng.uniform(30, 100, 3))
    return Case(x, y + noise(rng, len(x)), truth)


def logarithmic(rng):
    x, centers = (
        np.geomspace(1e-5, 10, rng.integers(400, 900)),
        10 ** rng.uniform([-4.3, -2.3, -0.3], [-3.7, -1.7, 0.3]),
    )
    y, truth = peaks(x, centers, rng.uniform(0.25, 0.45) * centers, rng.uniform(30, 100, 3))
    return Case(x, y + noise(rng, len(x)), truth)


def wide_range(rng):
    x, fwhm = axis(rng), rng.uniform(25, 40)
    y, truth = peaks(x, rng.uniform(40, 60), fwhm, 100)
    y += 30 - x / 5 + noise(rng, len(x))
    return Case(
        x, y, truth, {"fwhm": (10, 90), "baseline": rng.choice(["auto", "spline"])}, slack=0.25
    )


def two_places(rng):
    x, y, truth = two(rng)
    options = {"center": list(truth[:, 0] + rng.uniform(-0.4, 0.4, 2))}
    return Case(
        x, y + noise(rng, len(x)), truth, options, ("range", truth[0, 0]), slack=0.3, spare=2
    )


def rates(rng):
    x, y, truth = two(rng)
    seconds = rng.choice([0.02, 30, 1000])
    y, truth = rng.poisson(y + 20) / seconds, truth / [1, 1, seconds]
    return Case(x, y, truth, {"loss": "poisson"}, ("not counts", np.nan))


def needles(rng):
    """Lines that are all two samples wide are no spikes."""
    x = np.arange(float(rng.integers(2000, 4000)))
    centers, heights = (
        (np.arange(8) + rng.uniform(0.2, 0.8, 8)) * len(x) / 8,
        rng.uniform(50, 300, 8),
    )
    y, truth = peaks(x, centers, rng.uniform(1.9, 2.5), heights)
    return Case(x, y + noise(rng, len(x)), truth)


def on_a_slope(rng):
    """The background is so steep that no line is a maximum."""
    x = axis(rng)
    y, truth = peaks(x, rng.uniform([15, 40, 65], [30, 55, 80]), 2, rng.uniform(15, 30, 3))
    return Case(x, y + 8000 * np.exp(-x / rng.uniform(80, 150)) + noise(rng, len(x)), truth)


def powder(rng):
    """Some sixty lines at random places, of which many overlap."""
    x = np.linspace(10, 80, rng.integers(3000, 5000))
    centers = np.cumsum(rng.uniform(0.45, 1.7, 60)) + 11
    centers = centers[centers < 78]
    fwhms, heights = 0.1 + centers / 800, 10 ** rng.uniform(2.3, 4, len(centers))
    y = (
        (G(x[:, None], centers, fwhms) + 1 / (1 + (2 * (x[:, None] - centers) / fwhms) ** 2))
        @ heights
        / 2
    )
    truth = np.c_[centers, fwhms, heights * fwhms * (AREA + np.pi / 2) / 2]
    return Case(
        x,
        rng.poisson(y + 100 + 400 * np.exp(-x / 15)),
        truth,
        {"loss": "poisson"},
        slack=0.25,
        spare=1,
    )


def scintillator(rng):
    """The threshold cuts a hump that is hardly wider than the lines."""
    x, first = np.arange(float(rng.integers(1500, 3000))), rng.integers(40, 90)
    centers = rng.uniform([500, 1000], [700, 1200])
    y, truth = peaks(x, centers, centers / 12, rng.uniform([100, 50], [200, 100]))
    continuum = 5 + rng.uniform(300, 600) * np.exp(-x / rng.uniform(200, 300))
    return Case(x, rng.poisson((y + continuum) * (x >= first)), truth, {"loss": "poisson"})


def line_at_threshold(rng):
    """The continuum shows on only one side of the first line, and has a shoulder there."""
    x, first, fwhm = np.arange(2000.0), rng.integers(40, 90), rng.uniform(25, 50)
    centers = np.r_[first + fwhm * rng.uniform(0.8, 1.5), rng.uniform([500, 1000], [700, 1200])]
    heights = rng.uniform([300, 40, 20], [600, 200, 100])
    y, truth = peaks(x, centers, np.r_[fwhm, centers[1:] / 12], heights)
    y += 5 + rng.uniform(200, 500) * np.exp(-x / rng.uniform(200, 400))
    y += rng.uniform(100, 250) * G(x, rng.uniform(200, 260), 200)
    return Case(x, rng.poisson(y * (x >= first)), truth, {"loss": "poisson"}, slack=0.15, spare=1)


def threshold_in_noise(rng):
    """The electronics add noise even below the threshold."""
    x = axis(rng)
    y, truth = peaks(
        x, rng.uniform([22, 50], [40, 85]), rng.uniform(1, 2), rng.uniform(100, 400, 2)
    )
    y += rng.uniform(100, 500) * np.exp(-x / rng.uniform(25, 50)) * (x > rng.uniform(3, 9))
    return Case(x, y + 2 * noise(rng, len(x)), truth)


def interpolated(rng):
    """The noise is so smooth that its bumps are as wide as the line."""
    x = np.arange(float(rng.integers(1500, 2500)))
    y, truth = peaks(x, rng.uniform(300, 1200), 6, rng.uniform(100, 300))
    bumps = 3 * gaussian_filter1d(rng.normal(size=len(x)), rng.uniform(1.5, 2))
    return Case(x, y + 100 * np.exp(-x / 300) + bumps, truth)


def unlike_shapes(rng):
    """Gaussians and Lorentzians side by side must not be drawn to one shape."""
    x, centers = axis(rng), np.arange(1, 5) * 20 + rng.uniform(-4, 4, 4)
    fwhms, height = rng.uniform(1, 3, 4), 10 ** rng.uniform(1.5, 4)
    y, truth = peaks(x, centers[::2], fwhms[::2], height)
    y += height / (1 + (2 * (x[:, None] - centers[1::2]) / fwhms[1::2]) ** 2) @ [1, 1]
    truth = np.r_[truth, np.c_[centers, fwhms, height * fwhms * np.pi / 2][1::2]]
    return Case(x, y + 100 * np.exp(-x / 30) + noise(rng, len(x)), truth, slack=0.02)


def bent_wings(rng):
    """A strong line is a little out of phase, so its wings fit far worse than its top."""
    x, center = np.arange(float(rng.integers(2000, 4000))), rng.uniform(500, 1500)
    u, height = (x - center) / 1.5, 10 ** rng.uniform(4, 5)
    y = height * (1 + rng.uniform(-0.03, 0.03) * u) / (1 + u**2)
    truth = np.array([[center, 3, 1.5 * np.pi * height]])
    return Case(x, y + noise(rng, len(x)), truth, slack=0.25, spare=99)


def wide_feet(rng):
    """Strong Pearson VII lines, whose feet a second peak at the same place would mend."""
    x, centers = axis(rng), np.array([20, 50, 75]) + rng.uniform(-4, 4, 3)
    fwhm, height = rng.uniform(1, 3), 10 ** rng.uniform(2.3, 3)
    y = height * ((1 + 1.657 * ((x[:, None] - centers) / fwhm) ** 2) ** -2).sum(axis=1)
    truth = np.c_[centers, [fwhm] * 3, [1.22 * fwhm * height] * 3]
    return Case(x, y + x / 10 + noise(rng, len(x)), truth, slack=0.03)


def fluorescence(rng):
    """Narrow lines stand on a taller hump, which fills x and is no peak of any shape."""
    x = np.linspace(0, 100, rng.integers(1500, 2500))
    y, truth = peaks(x, rng.uniform([8, 18, 30], [14, 26, 40]), 0.4, rng.uniform(100, 500, 3))
    y += rng.uniform(600, 1500) * G(x, rng.uniform(45, 60), rng.uniform(35, 55))
    return Case(x, y + 20 * np.sin(x / 6) + 2 * noise(rng, len(x)), truth)


KINDS = {
    kind.__name__: kind
    for kind in (
        *(clean, crowd, chromatogram, band, threshold, threshold_of_counts, compton_edges),
        *(uneven_noise, spike, clipped, giant, rounded, dips, windows, logarithmic, wide_range),
        *(two_places, rates, needles, on_a_slope, powder),
        *(scintillator, threshold_in_noise, interpolated, unlike_shapes, bent_wings, wide_feet),
        *(fluorescence, line_at_threshold, roll_off, quartet, band_beside_a_blend, short),
        *(slow_wave, cut_blend, comb, full_comb, blend_on_a_step),
    )
}


class Repeat:
    """Draws the same spectrum for each seed, with other noise for each number."""

    def __init__(self, seed, number):
        self.shapes, self.noises = (
            np.random.default_rng(seed),
            np.random.default_rng([seed, number]),
        )

    def __getattr__(self, name):
        is_noise = name in ("poisson", "normal", "standard_normal")
        return getattr(self.noises if is_noise else self.shapes, name)


def faults(case, fit):
    """Return what is wrong with the fit of the first spectrum, in words."""
    table, caveats = (
        {key: column[own["target"] == 0] for key, column in own.items()}
        for own in (fit.peaks_, fit.caveats_)
    )
    found, mains = [], []
    for center, fwhm, area in case.lines:
        apart = np.abs(table["center"] - center)
        own = (apart < fwhm / 2) & (table["fwhm"] < 2 * fwhm) & (table["fwhm"] > fwhm / 4)
        if not own.any():
            found.append(f"no peak at {center:.4g}")
            continue
        main = np.flatnonzero(own)[table["area"][own].argmax()]
        mains.append(main)
        total = table["area"][apart < 3 * fwhm].sum() if case.spare > 1 else table["area"][main]
        if abs(total - area) > case.slack * area + 3 * table["area_stderr"][main]:
            found.append(f"an area of {total:.4g} for {area:.4g} at {center:.4g}")
    is_spare = ~np.isin(np.arange(len(table["area"])), mains)
    # A further peak is no fault if a caveat says that it may be none.
    is_excuse = (caveats["kind"] == "bend") & np.isin(caveats["x"], table["center"][is_spare])
    is_spare &= ~np.isin(table["center"], caveats["x"][is_excuse])
    caveats = {key: column[~is_excuse] for key, column in caveats.items()}
    if is_spare.sum() > case.spare:
        found.append(f"further peaks at {table['center'][is_spare].round(2)}")
    expected, place = case.caveat or (None, None)
    if (
        case.caveat
        and not ((caveats["kind"] == expected) & ~(np.abs(caveats["x"] - place) > 1)).any()
    ):
        found.append(f"no caveat of the kind {expected!r}")
    if case.spare < 2 and (others := set(caveats["kind"]) - {expected}):
        found.append(f"caveats of the kinds {others}")
    return found
