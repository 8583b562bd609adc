"""Warns where an image or a kernel belies what a ``Convolution`` takes for granted."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from sklearn_jointscreen._api.arguments import Arguments
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen._warnings import warn_user
from sklearn_jointscreen.operators import Convolution

# An edge matters if a dark scene past it takes more than this share from the last pixel.
LEAST_FADE = 0.1
# A pixel is bright if it is above the background by this share of the image's range,
BRIGHT_SHARE = 0.03
# and by so many deviations of the noise.
BRIGHT_NOISE = 2.0
# That range leaves out this share of the pixels at either end.
RARE_SHARE = 0.01
# The level of a place is the mean over so many pixels along each axis.
LEVEL_WIDTH = 5
# An edge is bright if this share of its length is.
BRIGHT_LENGTH = 0.15


def check_convolution(
    X: Any,
    y: Any,
    sample_weight: Floats | None = None,
    background: Floats | None = None,
    has_intercept: bool = False,
) -> None:
    """y and the background have a row for each pixel. Any other X passes."""
    if not _blurs_by_its_kernel(X):
        return
    if X._geometry.is_centred and _is_largest_in_a_corner(X):
        warn_user(
            "The kernel is largest in a corner, but its middle entry is taken for "
            "the source's own pixel. If it is in FFT order, pass np.fft.fftshift(kernel) with "
            f"origin={tuple(size // 2 for size in X.kernel.shape)}. For a response that follows "
            "its source, pass origin=0. Any origin silences this warning."
        )
    elif X._geometry.edges == "dark" and X.kernel.sum() > np.abs(X.kernel).sum() / 2:
        image = np.reshape(y, (len(y), -1)).mean(axis=1, dtype=np.float64)
        image -= 0 if background is None else background.mean(axis=1)
        if sample_weight is not None:
            image[sample_weight == 0] = np.nan
        if _goes_on(X, image.reshape(X.image_shape), has_intercept):
            warn_user(
                "The image is bright along an edge and does not fade there, but the Convolution "
                "takes the scene to be dark past it. The result will ring, and may be worse than "
                'the image. Pass edges="open" if the scene goes on. If the light is a flat '
                "background, fit an intercept or give the background."
            )


def check_intercept(X: Any, arguments: Arguments) -> None:
    """With open edges a flat scene has a flat image, and its differences cost nothing."""
    if not _blurs_by_its_kernel(X) or X._geometry.edges == "dark" or not arguments.fit_intercept:
        return
    has_differences = isinstance(arguments.smoothness, Integral) and arguments.smoothness != 0
    if has_differences and arguments.l1_ratio == 0 and arguments.sum_to is None:
        warn_user(
            "With open edges and smoothness alone, nothing tells the intercept from a flat part "
            "of the scene, so the level of coef_ is arbitrary. Pass fit_intercept=False, and give "
            "or subtract any background that you know."
        )


def _blurs_by_its_kernel(X: Any) -> bool:
    """A subclass with a product of its own may well treat the edges in another way."""
    return isinstance(X, Convolution) and type(X)._matvec is Convolution._matvec


def _is_largest_in_a_corner(X: Convolution) -> bool:
    sizes = np.abs(X.kernel)
    in_corners = sizes[np.ix_(*[[0, -1]] * sizes.ndim)].max()
    return bool(in_corners == sizes.max() and in_corners > 2 * sizes[X._geometry.origin])


def _goes_on(X: Convolution, image: Floats, has_intercept: bool) -> bool:
    """Say whether the image runs up to some edge, bright and level. NaN is no evidence."""
    known = image[np.isfinite(image)]
    bends = np.abs(np.diff(known, 2))
    if len(bends) == 0:
        return False
    floor, high = 0.0, np.quantile(known, 1 - RARE_SHARE)
    if has_intercept:  # the scene only adds light, so the intercept is at most the darkest level
        levels = uniform_filter(np.where(np.isfinite(image), image, high), LEVEL_WIDTH)
        floor = np.quantile(levels, RARE_SHARE)
    noise = np.median(bends) / (0.6745 * np.sqrt(6))
    least = max(BRIGHT_SHARE * (high - floor), BRIGHT_NOISE * noise)
    for axis, (origin, step) in enumerate(
        zip(X._geometry.origin, X._geometry.upsample, strict=True)
    ):
        profile = np.moveaxis(X.kernel, axis, 0).reshape(X.kernel.shape[axis], -1).sum(axis=1)
        lines = np.moveaxis(image, axis, 0)
        for way, own in ((1, origin), (-1, len(profile) - 1 - origin)):
            # From the edge inwards, each pixel keeps this share of a level scene.
            kept = profile[::way].cumsum()[own + step // 2 :: step] / profile.sum()
            depth = 2 * np.count_nonzero(kept < 1 - LEAST_FADE) + 1
            strip = lines[::way][:depth] - floor
            if 1 < depth <= len(lines) // 2 and _is_level(strip, kept[0], least):
                return True
    return False


def _is_level(strip: Floats, kept: float, least: float) -> bool:
    """A point is not level, nor is a scene that ends: that fades to ``kept`` at the edge."""
    is_known = np.isfinite(strip).all(axis=0)
    strip = uniform_filter(np.where(is_known, strip, 0), (1, *[len(strip)] * (strip.ndim - 1)))
    low, high = strip.min(axis=0), strip.max(axis=0)
    is_level = (low > least) & (low > (1 + kept) / 2 * high)
    return bool(np.mean(is_level & is_known) > BRIGHT_LENGTH)
