"""Write the sample of the smooth models for a new format; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

import sklearn_jointscreen as js
from sklearn_jointscreen._api.stored import FORMAT_VERSION

X = np.exp(-(((np.arange(60.0)[:, np.newaxis] - np.arange(0, 60, 3)) / 4) ** 2))
y = X @ np.sin(np.arange(20) / 6) + 0.1 * np.random.default_rng(0).standard_normal(60)
L = np.diff(np.eye(20), 2, axis=0)
stored = {
    "X": X,
    "y": y,
    "lasso": js.JointScreeningLasso(smoothness=2, l1_ratio=0, criterion="gcv").fit(X, y),
    "coders": [
        js.JointScreeningCoder(X.T, smoothness=1, l1_ratio=0.1).fit(),
        js.JointScreeningCoder(X.T, smoothness=L, l1_ratio=0, sum_to=12, upper_bounds=0.9).fit(),
    ],
}
with Path(__file__).with_name(f"smooth_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
