"""
Deconvolving an image
=====================

A part of a deep field by NASA (public domain) is blurred, and then explained by few bright pixels
on a flat background. The ridge keeps galaxies smooth; with the l1 penalty alone, each would break
into points.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from sklearn_jointscreen import JointScreeningLasso
from sklearn_jointscreen.operators import Convolution

sky = data.hubble_deep_field()[300:556, 300:556].mean(axis=2) / 255
line = np.exp(-(np.arange(-8, 9) ** 2) / 8)
blur = Convolution(np.outer(line, line) / line.sum() ** 2, sky.shape)
background = np.median(sky)
noise = 0.002 * np.random.default_rng(0).standard_normal(sky.size)
y = blur @ (sky - background).ravel() + background + noise

model = JointScreeningLasso(alpha=1e-7, l1_ratio=0.7).fit(blur, y)
found = blur.image(model.coef_) + model.intercept_

used = f"{np.count_nonzero(model.coef_):,} pixels used"
images = {"blurred, with noise": y.reshape(sky.shape), used: found, "before the blur": sky}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for ax, (title, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image[64:192, 64:192], cmap="magma", vmin=0, vmax=1)
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
