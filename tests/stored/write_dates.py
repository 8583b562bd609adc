"""Write the sample of a ContinuousLasso on dates for a new format; see docs/contributing.md."""

import pickle
from pathlib import Path

import numpy as np

from sklearn_jointscreen import ContinuousLasso, families
from sklearn_jointscreen._api.stored import FORMAT_VERSION

days = np.datetime64("2020-01-01") + np.arange(40)[:, np.newaxis]
y = np.exp(-((np.arange(40) - 17.5) ** 2) / 18)
stored = {"X": days, "y": y, "model": ContinuousLasso(families.Gaussian()).fit(days, y)}
with Path(__file__).with_name(f"dates_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
