"""
Peaks on a curved background
============================

A made-up Raman spectrum, with a doublet, a skewed line and smoothed noise. One call finds the
peaks and the baseline.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

from sklearn_jointscreen import PeakFitter
from sklearn_jointscreen.families import SplitPseudoVoigt
from sklearn_jointscreen.plotting import PeakDisplay

x = np.linspace(400, 1800, 1400)
lines = SplitPseudoVoigt()(
    x[:, np.newaxis],
    center=[620, 1001, 1031, 1450, 1583, 1602],
    width=[5, 4, 6, 12, 5, 6],
    fraction=0.5,
    asymmetry=[0, 0, 0, -0.4, 0, 0],
)
noise = gaussian_filter1d(np.random.default_rng(0).normal(0, 2, len(x)), 1.5)
y = lines @ [30, 150, 45, 25, 20, 45] + 80 * np.exp(-(x - 400) / 700) + noise

fit = PeakFitter().fit(x, y)
print(f"baseline: {fit.baseline_}")
for centre, area, error in zip(
    *(fit.peaks_[k] for k in ("center", "area", "area_stderr")), strict=True
):
    print(f"{centre:7.1f}: area {area:5.0f} ± {error:.0f}")
PeakDisplay.from_estimator(fit, x, y)
plt.show()
