"""Write the sample of some PeakFitters for a new format; see docs/contributing.md."""

import pickle
import warnings
from pathlib import Path

import numpy as np

from sklearn_jointscreen import Peak, PeakFitter, Tied, families
from sklearn_jointscreen._api.stored import FORMAT_VERSION

x = np.arange(120.0)
doublet = families.Multiplet(families.PseudoVoigt(), [0, 40], [1, 0.5])
peaks = doublet(x[:, np.newaxis], center=40, width=4, fraction=0.3)
y = peaks + 0.01 * np.random.default_rng(0).standard_normal((120, 3))
y[:, 1] += ((x - 60) / 60) ** 2 + 3 * (x > 100)
y[10, 1] += 20  # a spike
y[:, 2] = np.nan  # a spectrum that fails
fitters = [
    PeakFitter(),
    PeakFitter("emg", 2, baseline=2),
    PeakFitter(doublet, 1, baseline="shirley"),
    PeakFitter("gaussian", 2, baseline=np.sqrt, shared=("fwhm",)),
    PeakFitter("voigt", 2, baseline=None),
    PeakFitter(
        peaks=[
            Peak("main", near=41, shape="pearson"),
            Peak("side", center=Tied("main", offset=40), area=Tied("main", factor=0.5)),
            Peak("absent", center=60, fwhm=5, shape="doniach", asymmetry=0.1),
        ]
    ),
    PeakFitter(common=("center", "fwhm")),
]
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    predictions = [fitter.fit(x, y).predict(x + 0.5) for fitter in fitters]
stored = {"x": x, "y": y, "fitters": fitters, "predictions": predictions}
stored["covariances"] = [fitter.covariance(1) for fitter in fitters]
with Path(__file__).with_name(f"peaks_{FORMAT_VERSION}.pickle").open("xb") as file:
    pickle.dump(stored, file, protocol=4)
