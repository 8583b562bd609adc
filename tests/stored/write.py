"""Write the sample of a new format version; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, JointScreeningLassoCV
from sklearn_jointscreen._api.stored import FORMAT_VERSION
from sklearn_jointscreen.fitters import FixedVectors, KMeansFitter, MinDomeFitter
from sklearn_jointscreen.safe_regions import GapSphere, RyuSphere, StaticSphere

X = np.random.default_rng(0).random((12, 40))
y = X[:, :3] @ [1.0, 2.0, 3.0]
regressors = [
    JointScreeningLasso(0.01, alphas=3, safe_region=GapSphere(), test_vectors=MinDomeFitter()),
    JointScreeningLassoCV(alphas=4, cv=2, safe_region=RyuSphere()),
    JointScreeningLasso(noise_level=0.5, upper_bounds=2, sum_to=(0, 6), refit=True),
]
coders = [
    JointScreeningCoder(X.T),
    JointScreeningCoder(X.T, screening="subspace", test_vectors=KMeansFitter()),
    JointScreeningCoder(X.T, test_vectors=FixedVectors(X.T[:3]), safe_region=StaticSphere()),
]
constrained = [
    JointScreeningCoder(X.T, sum_to=6, upper_bounds=2, screening=screening, nan_policy="omit")
    for screening in ("auto", "dome")
]
gappy = np.where(np.arange(12) == 5, np.nan, X.T)  # the dictionary lacks a band
stored = {
    "gappy": JointScreeningCoder(gappy, nan_policy="omit").fit(),
    "X": X,
    "y": y,
    "regressors": [model.fit(X, y) for model in regressors],
    "coders": [coder.fit() for coder in coders],
    "constrained": [coder.fit() for coder in constrained],
}
with Path(__file__).with_name(f"format_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
