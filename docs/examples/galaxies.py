"""
Sources in a deep field
=======================

The LASSO over every position and width of a round spot, on an image by NASA (public domain). A
source that is not round takes several spots. The joint test clears the empty sky.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import hubble_deep_field

from sklearn_jointscreen import ContinuousLasso
from sklearn_jointscreen.families import Gaussian2D
from sklearn_jointscreen.plotting import CellsDisplay

image = hubble_deep_field()[414:434, 400:426].mean(axis=2)
X = np.indices(image.shape)[::-1].reshape(2, -1).T  # the column and the row of each pixel
model = ContinuousLasso(Gaussian2D(width=(1, 3)), alpha=1).fit(X, image.ravel())

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
shades = {"cmap": "gray", "vmin": 0, "vmax": image.max(), "origin": "lower"}
axes[0].imshow(image, **shades)
axes[0].set_title("image")
axes[1].imshow(model.predict(X).reshape(image.shape), **shades)
axes[1].set_title(f"{len(model.coef_)} Gaussian spots")
CellsDisplay.from_estimator(model, ax=axes[2]).ax_.set_aspect("equal")
plt.show()
