"""Write the sample of a Convolution and its fit for a new format; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen._api.stored import FORMAT_VERSION
from sklearn_jointscreen.operators import Convolution

rng = np.random.default_rng(0)
kernel, sources = rng.random((3, 4)), rng.random((6, 7)) * (rng.random((6, 7)) < 0.2)
blur = Convolution(kernel, sources.shape)
model = JointScreeningLasso(1e-3).fit(blur, blur @ sources.ravel())
stored = {"kernel": kernel, "sources": sources, "blur": blur, "model": model}
stored["finer"] = Convolution(kernel, (3, 2), edges="open", upsample=(2, 3), origin=(0, 1))
with Path(__file__).with_name(f"operators_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
