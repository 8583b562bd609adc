"""Write the sample of the group models for a new format; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

import sklearn_jointscreen as js
from sklearn_jointscreen._api.stored import FORMAT_VERSION

rng = np.random.default_rng(0)
X = rng.standard_normal((30, 12))
Y = X[:, :3] @ rng.random((3, 2)) + 0.1 * rng.standard_normal((30, 2))
stored = {
    "X": X,
    "Y": Y,
    "groups": js.JointScreeningGroupLasso(3, 0.05, l1_ratio=0.2, alphas=3).fit(X, Y[:, 0]),
    "tasks": js.JointScreeningMultiTaskLasso(0.05, alphas=3).fit(X, Y),
    "chosen": js.JointScreeningGroupLasso(3, criterion="bic").fit(X, Y),
    "cv": js.JointScreeningLassoCV(groups=3, l1_ratio=0, alphas=3).fit(X, Y[:, 0]),
    "coder": js.JointScreeningCoder(X.T, groups=3, group_weights={2: 0.5}, l1_ratio=0).fit(),
}
with Path(__file__).with_name(f"groups_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
