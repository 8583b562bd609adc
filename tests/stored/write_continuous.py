"""Write the sample of ContinuousLasso for a new format version; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

from sklearn_jointscreen import ContinuousLasso, families
from sklearn_jointscreen._api.stored import FORMAT_VERSION

X = np.random.default_rng(0).uniform(0, 10, (40, 2))
y = np.exp(-((X[:, 0] - 4) ** 2)) + np.sin(2 * X[:, 0])
union = [
    families.Family(families.Lorentzian.function, {"center": (0, 10), "width": 1}),
    families.Lorentzian(width=2),
    families.Voigt(width=1, gamma=1),
    families.Exponential(),
    families.Gaussian2D(center_y=5, width=3),
]
models = [
    ContinuousLasso([families.Gaussian(), families.Sinusoid()], n_components=2, baseline=1),
    ContinuousLasso(union, 0.05),
]
stored = {"X": X, "y": y, "models": [model.fit(X, y) for model in models]}
with Path(__file__).with_name(f"continuous_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
