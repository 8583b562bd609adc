"""Write the sample of the Poisson models for a new format; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

import sklearn_jointscreen as js
from sklearn_jointscreen._api.stored import FORMAT_VERSION

x = np.arange(60.0)
X = np.exp(-(((x[:, np.newaxis] - np.arange(0, 60, 3)) / 4) ** 2))
y = np.random.default_rng(0).poisson(2 + 50 * X[:, 8]).astype(float)
stored = {
    "x": x,
    "X": X,
    "y": y,
    "lasso": js.JointScreeningLasso(0.01, loss="poisson", alphas=3).fit(X, y),
    "on a background": js.JointScreeningLasso(0.01, loss="poisson").fit(X, y, background=1),
    "cv": js.JointScreeningLassoCV(loss="poisson", alphas=4, cv=3).fit(X, y),
    "coder": js.JointScreeningCoder(X.T, loss="poisson", screening="dome").fit(),
    "peaks": js.PeakFitter("gaussian", loss="poisson").fit(x, y),
}
with Path(__file__).with_name(f"counts_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
