"""
Unmixing a hyperspectral scene
==============================

Every pixel of the Indian Pines scene is explained as a mix of labelled pixels, with weights that
sum to one. Adding them up by class gives abundance maps. Woods, hay and wheat stand out, while corn
and soybean, whose spectra are alike in this scene, share their fields. The data is by Baumgardner,
Biehl and Landgrebe (CC BY 3.0).
"""

import matplotlib.pyplot as plt
import numpy as np
from tensorly.datasets import load_indian_pines

from sklearn_jointscreen import JointScreeningCoder

CLASSES = {
    "corn": [2, 3, 4],
    "soybean": [10, 11, 12],
    "grass": [5, 6, 7],
    "hay": [8],
    "wheat": [13],
    "woods": [14],
    "buildings": [15, 16],
}
scene = load_indian_pines()
truth = np.asarray(scene.ticks[0])
cube = np.asarray(scene.tensor, float)

rng = np.random.default_rng(0)
library = [
    rng.choice(np.flatnonzero(np.isin(truth, codes)), 100, replace=False)
    for codes in CLASSES.values()
]
spectra = cube.reshape(truth.size, -1)[np.ravel(library)]
coder = JointScreeningCoder(spectra, transform_alpha=0, sum_to=1, n_jobs=2)
abundances = coder.fit_transform(cube).reshape(*truth.shape, len(CLASSES), -1).sum(axis=3)

figure, axes = plt.subplots(2, 4, figsize=(9.5, 5), layout="constrained")
colour = cube[:, :, [45, 25, 12]]
low, high = np.percentile(colour, [2, 98], axis=(0, 1))
axes.flat[0].imshow(np.clip((colour - low) / (high - low), 0, 1))
axes.flat[0].set_title("false colour")
for k, (ax, name) in enumerate(zip(axes.flat[1:], CLASSES, strict=True)):
    image = ax.imshow(abundances[:, :, k], vmin=0, vmax=1)
    ax.set_title(name)
for ax in axes.flat:
    ax.axis("off")
figure.colorbar(image, ax=axes, label="abundance", shrink=0.8)
plt.show()
