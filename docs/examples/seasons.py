"""
Cycles in carbon dioxide
========================

Weekly samples with gaps, by Keeling and Whorf (public domain). From a range of frequencies alone,
the fit finds the year and the half-year over a polynomial trend. The third cycle is a twentieth of
the first. The strip below shows the cells of the LASSO that proposed them.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import co2

from sklearn_jointscreen import ContinuousLasso
from sklearn_jointscreen.families import Sinusoid
from sklearn_jointscreen.plotting import CellsDisplay, MixtureDisplay

weekly = co2.load().data["co2"].dropna()[:"1970"]
X = np.array(1958 + (weekly.index - pd.Timestamp("1958")).days / 365.25)[:, np.newaxis]
model = ContinuousLasso(Sinusoid(frequency=(0.5, 6)), n_components=3, baseline=5).fit(X, weekly)
print(pd.DataFrame(model.atoms_).assign(ppm=model.coef_, error=model.stderr_["frequency"]))

figure, axes = plt.subplots(2, figsize=(8, 6), height_ratios=(8, 1), layout="constrained")
display = MixtureDisplay.from_estimator(model, X, weekly, ax=axes[0])
display.ax_.set_ylabel("CO$_2$, ppm")
display.residual_ax_.set_xlabel("year")
CellsDisplay.from_estimator(model, ax=axes[1]).ax_.set_xlabel("cycles a year")
plt.show()
