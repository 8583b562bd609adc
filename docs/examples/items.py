"""
Recommending with SLIM
======================

Simulated users favour one of eight genres. Each item is explained by the others, which finds the
genres again. One item of every user was held out; the right panel shows how often it is among the
first recommendations.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

from sklearn_jointscreen import JointScreeningCoder

rng = np.random.default_rng(0)
favoured = rng.integers(8, size=(4000, 1)) == np.arange(400) // 50
owned = rng.random(favoured.shape) < rng.uniform(0.3, 1, 400) * np.where(favoured, 0.3, 0.01)
users, hidden = np.arange(len(owned)), (owned * rng.random(owned.shape)).argmax(axis=1)
owned[users, hidden] = False

items = sparse.csr_array(owned.T, dtype=float)
coder = JointScreeningCoder(items, transform_alpha=100, l1_ratio=0.02)
weights = coder.encode(items, exclude=sparse.identity(400)).code

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.imshow(weights, cmap="Blues", vmax=np.percentile(weights, 99))
left.set(title="Weights", xlabel="explaining item", ylabel="explained item")
for name, scores in [("SLIM", owned @ weights.T), ("most popular", owned.sum(axis=0))]:
    scores = np.where(owned, -np.inf, scores)
    ranks = (scores >= scores[users, hidden, np.newaxis]).sum(axis=1)
    right.plot(range(1, 51), [np.mean(ranks <= k) for k in range(1, 51)], label=name)
right.set(title="Held-out items found", xlabel="recommendations", ylabel="share of users")
right.legend()
plt.show()
