"""Seeded spectra whose peaks are known, and SciPy's fit to them from the truth."""

from typing import NamedTuple

import lines
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares
from scipy.special import kl_div

from sklearn_jointscreen import Peak, Tied

GAUSSIAN_AREA = np.sqrt(np.pi / np.log(16))  # at a height and a FWHM of 1


def line(x, center, fwhm, area, fraction=0.0):
    size = fwhm * (GAUSSIAN_AREA + fraction * (np.pi / 2 - GAUSSIAN_AREA))
    return area / size * lines.pseudo_voigt(x, center, fwhm / 2, fraction)


class Doublets(NamedTuple):
    """Each has a second line of the same FWHM, at a known distance and with half the area."""

    x: np.ndarray
    truth: np.ndarray  # a row for each: centre, FWHM and area
    splitting: float
    hints: np.ndarray

    @classmethod
    def draw(cls, rng, count=3, miss=0.5):
        fwhm = rng.uniform(1.5, 4)
        centers = 15 + np.cumsum(rng.uniform(0.9, 4, count)) * fwhm
        fwhms, heights = fwhm * rng.uniform(0.8, 1.25, count), 10 ** rng.uniform(1.3, 2.3, count)
        hints = centers + rng.uniform(-miss, miss, count) * fwhm
        truth = np.column_stack([centers, fwhms, heights * fwhms])
        return cls(np.linspace(0, 100, 500), truth, rng.uniform(5, 25), np.sort(hints))

    def peaks(self):
        ties = {"center": {"offset": self.splitting}, "fwhm": {}, "area": {"factor": 0.5}}
        return [
            peak
            for k, hint in enumerate(self.hints)
            for peak in (
                Peak(f"a{k}", near=hint),
                Peak(f"b{k}", **{key: Tied(f"a{k}", **how) for key, how in ties.items()}),
            )
        ]

    def curve(self, values, baseline):
        """The last two values are the terms of a line, or of Shirley's background."""
        x, (constant, other) = self.x, values[-2:]
        peaks = sum(
            line(x, c, w, a) + line(x, c + self.splitting, w, a / 2)
            for c, w, a in np.reshape(values[:-2], (-1, 3))
        )
        column = cumulative_trapezoid(peaks, x, initial=0) if baseline == "shirley" else x
        return peaks + constant + other * column

    def start(self):
        return np.append(self.truth, [20, 0.03])


def optimum(curve, start, y, loss="squared_error", weights=1.0):
    """Return SciPy's optimum, its covariance, and its squares or its deviance."""

    def residual(values):
        mean = curve(values)
        if loss == "squared_error":
            return (np.sqrt(weights) * (y - mean)).ravel()
        return (np.sign(y - mean) * np.sqrt(2 * weights * kl_div(y, mean.clip(1e-9)))).ravel()

    found = least_squares(residual, start, x_scale="jac", ftol=1e-12, xtol=1e-12)
    variance = 2 * found.cost / (y.size - len(start)) if loss == "squared_error" else 1
    return found.x, variance * np.linalg.pinv(found.jac.T @ found.jac, 1e-20), 2 * found.cost
