"""
A myelin water map
==================

Each voxel of a simulated slice decays as a mix of two pools of water. Its spectrum of T2 is fitted
with the ridge that leaves 2% more misfit than plain NNLS, and the share below 40 ms is mapped.
The ridge smooths each spectrum, at a price: it reads the fraction about 0.02 too low.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_jointscreen import JointScreeningCoder

echoes, t2 = np.arange(1, 33) * 10.0, np.geomspace(15, 2000, 40)  # ms
decays = np.exp(-echoes / t2[:, np.newaxis])

radius = np.hypot(*np.indices((64, 64)) - 31.5)
truth = 0.04 + 0.18 * np.exp(-(((radius - 17) / 6) ** 2))
pools = np.exp(-echoes / np.array([[20.0], [80.0]]))
volume = np.stack([truth, 1 - truth], axis=-1) @ pools
volume += 0.003 * np.random.default_rng(0).standard_normal(volume.shape)

coder = JointScreeningCoder(decays, l1_ratio=0).fit()
plain = coder.encode(volume, alpha=0)
smooth = coder.encode(volume, noise_level=plain.residual_norm * np.sqrt(1.02 / len(echoes)))

maps = {"truth": truth}
for name, result in [("NNLS", plain), ("with a ridge", smooth)]:
    maps[name] = result.code[..., t2 < 40].sum(axis=-1) / result.code.sum(axis=-1)
figure, axes = plt.subplots(1, 3, figsize=(9.5, 3.2), layout="constrained")
for ax, (name, fractions) in zip(axes, maps.items(), strict=True):
    image = ax.imshow(fractions, vmin=0, vmax=0.3, cmap="magma")
    ax.set(title=name, xticks=[], yticks=[])
figure.colorbar(image, ax=axes, label="myelin water fraction")
plt.show()
