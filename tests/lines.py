"""Line shapes and seeded spectra for the tests of PeakFitter, written without the package."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import lfilter
from scipy.special import log_ndtr, voigt_profile


def gaussian(x, center, width):
    return np.exp(-(((x - center) / width) ** 2) / 2)


def lorentzian(x, center, width):
    return 1 / (1 + ((x - center) / width) ** 2)


def pseudo_voigt(x, center, width, fraction):
    sigma = width / np.sqrt(2 * np.log(2))
    return (1 - fraction) * gaussian(x, center, sigma) + fraction * lorentzian(x, center, width)


def split(x, center, width, fraction, asymmetry):
    below = pseudo_voigt(x, center, width * (1 - asymmetry), fraction)
    return np.where(x < center, below, pseudo_voigt(x, center, width * (1 + asymmetry), fraction))


def voigt(x, center, width, gamma):
    return voigt_profile(x - center, width, gamma) / voigt_profile(0, width, gamma)


def emg(x, center, width, tailing):
    def density(z):
        return np.exp((0.5 / tailing - z) / tailing + log_ndtr(z - 1 / tailing))

    mode = brentq(lambda z: density(z + 1e-5) - density(z - 1e-5), 0, 4, xtol=1e-14)
    return density((x - center) / width + mode) / density(mode)


def pearson(x, center, width, exponent):
    return (1 + (2 ** (1 / exponent) - 1) * ((x - center) / width) ** 2) ** -exponent


def doniach(x, center, width, asymmetry):
    def line(u):
        return (np.exp(0.5j * np.pi * abs(asymmetry)) * (1 + 1j * u) ** (abs(asymmetry) - 1)).real

    mode = brentq(lambda u: line(u + 1e-5) - line(u - 1e-5), -1, 2, xtol=1e-14)
    return line((x - center) / (width if asymmetry >= 0 else -width) + mode) / line(mode)


def measured(curve, near, width):
    """Return the centre, height and FWHM of a peak by SciPy's searches."""
    top = minimize_scalar(lambda x: -curve(x), bounds=(near - width, near + width))
    halves = [
        brentq(lambda x: curve(x) + top.fun / 2, top.x, top.x + 30 * side * width)
        for side in (-1, 1)
    ]
    return top.x, -top.fun, halves[1] - halves[0]


def noise(rng, shape, kind="white"):
    """Return noise of variance 1 along the first axis: white, autoregressive or smoothed."""
    shape = np.atleast_1d(shape)
    white = rng.standard_normal((shape[0] + 100, *shape[1:]))
    if kind == "autoregressive":
        white = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], white, axis=0)
    elif kind == "smoothed":
        white = gaussian_filter1d(white, 2, axis=0) * np.sqrt(4 * np.sqrt(np.pi))
    return white[50:-50]
