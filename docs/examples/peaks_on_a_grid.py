"""
Overlapping peaks on a grid
===========================

A grid of 20,000 positions and widths turns peak fitting into a LASSO. A peak that lies between grid
points, or is blurred by noise, comes back as a few neighbouring atoms.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.datasets import make_peaks_dictionary

peaks = make_peaks_dictionary(n_positions=1000, n_widths=20, width_range=(0.02, 0.04))
x = peaks.grid
truth = [
    (0.2, 0.025, 1.0),
    (0.28, 0.03, 0.6),
    (0.55, 0.035, 0.8),
    (0.63, 0.02, 0.5),
    (0.85, 0.03, 0.3),
]
parts = np.array([height * np.exp(-(((x - at) / width) ** 2) / 2) for at, width, height in truth])
y = parts.sum(axis=0) + 0.005 * np.random.default_rng(0).standard_normal(len(x))

model = JointScreeningLasso(alpha=5e-6, fit_intercept=False).fit(peaks.X, y)

# Atoms less than a peak's width apart belong to one peak.
used = np.flatnonzero(model.coef_)
groups = np.split(used, np.flatnonzero(np.diff(peaks.positions[used]) > 0.03) + 1)
found = np.array([peaks.X[:, group] @ model.coef_[group] for group in groups])

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 5.5), layout="constrained")
top.plot(x, y, ".", color="grey", label="signal")
top.plot(x, model.predict(peaks.X), label="fit")
top.set_title(f"{len(used)} atoms used, {model.n_screened_:,} proven zero")
bottom.plot(x, found.T, color="C1")[0].set_label("peaks found")
bottom.plot(x, parts.T, "k:")[0].set_label("true peaks")
bottom.set_xlabel("position")
top.legend()
bottom.legend()
plt.show()
