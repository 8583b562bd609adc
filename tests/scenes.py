"""Convolutions with every option, their explicit matrices, and pictures to blur."""

import numpy as np
from scipy import ndimage

from sklearn_jointscreen.operators import Convolution


def spot(sigma, n_dims=2, reach=4):
    radius = int(np.ceil(reach * sigma))
    grid = np.mgrid[(slice(-radius, radius + 1),) * n_dims]
    kernel = np.exp(-(grid**2).sum(axis=0) / (2 * sigma**2))
    return kernel / kernel.sum()


def matrix_of(X):
    """Blur each pixel of the scene in full, cut out the frame, and sum its blocks."""
    firsts = np.subtract(X.kernel.shape, 1) if X.edges == "open" else X.origin
    sides = np.multiply(X.image_shape, X.upsample)
    frame = tuple(slice(first, first + side) for first, side in zip(firsts, sides, strict=True))
    blocks = np.column_stack([X.image_shape, X.upsample]).ravel()
    columns = []
    for place in np.ndindex(X.scene_shape):
        full = np.zeros(np.add(X.scene_shape, X.kernel.shape) - 1)
        full[tuple(map(slice, place, np.add(place, X.kernel.shape)))] = X.kernel
        columns.append(
            full[frame].reshape(blocks).sum(axis=tuple(range(1, len(blocks), 2))).ravel()
        )
    return np.transpose(columns)


def drawn(seed, signed=False, **fixed):
    """Return a small convolution of one to three dimensions, with seeded options."""
    rng, n_dims = np.random.default_rng([seed, 42]), 1 + seed % 3
    longest, widest, finest = [(40, 9, 4), (8, 5, 3), (4, 3, 2)][n_dims - 1]
    sizes = rng.integers(1 if signed else 2, widest + 1, n_dims)
    kernel = rng.standard_normal(sizes) if signed else rng.uniform(0.1, 1, sizes)
    options = {
        "edges": ["dark", "open"][seed // 3 % 2],
        "upsample": tuple(rng.integers(1, finest + 1, n_dims)) if seed // 6 % 3 else 1,
        "origin": tuple(rng.integers(sizes)),
    }
    return Convolution(kernel, tuple(rng.integers(3, longest + 1, n_dims)), **options | fixed)


def texture(shape, rng):
    """Patches with sharp borders on slow shading, bright everywhere as a photograph is."""
    patches, shading = (ndimage.gaussian_filter(rng.standard_normal(shape), s) for s in (3, 10))
    return 100 + 50 * (patches > 0) + 15 * shading / shading.std()


def points(X, count, rng, photons=1000):
    w = np.zeros(X.shape[1])
    w[rng.choice(len(w), count, replace=False)] = photons * rng.uniform(0.5, 1.5, count)
    return w
