"""Warns where an image or a kernel belies what a ``Convolution`` takes for granted."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from sklearn_jointscreen._api.arguments import Arguments
from sklearn_jointscreen._methods.smooth.plan import Smoothing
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
# One place is enough under smoothness, if it has this share of the range.
CROSSING_SHARE = 0.1
# An image is a dark field if this share of it lies within the noise of its darkest level.
DARK_FIELD = 0.3
# An L smooths if a flat scene costs under this share of what white noise of its size does,
SMOOTH_COST = 0.5
# and leaves the level free under this share, which allows for entries that were rounded to float32.
NO_COST = 1e-10


class Levels(NamedTuple):
    """An image, with the levels of light against which its edges are judged."""

    image: Floats
    floor: float  # what a dark scene would give: the most that an intercept can be, or else 0
    high: float  # the level of its bright parts
    noise: float


def check_convolution(
    X: Any,
    y: Any,
    sample_weight: Floats | None = None,
    background: Floats | None = None,
    arguments: Arguments | None = None,
    smoothing: Smoothing | None = None,
) -> None:
    """y and the background have a row for each pixel. Any other X passes."""
    if not _blurs_by_its_kernel(X):
        return
    has_intercept = arguments is not None and arguments.fit_intercept
    flat_cost = _cost_of_a_flat_scene(smoothing)
    levels = None
    if X._geometry.edges == "dark":  # no check of open edges reads the image
        levels = _levels(_mean_image(X, y, sample_weight, background), has_intercept)
    if X._geometry.is_centred and _is_largest_in_a_corner(X):
        warn_user(
            "The kernel is largest in a corner, but its middle entry is taken for "
            "the source's own pixel. If it is in FFT order, pass np.fft.fftshift(kernel) with "
            f"origin={tuple(size // 2 for size in X.kernel.shape)}. For a response that follows "
            "its source, pass origin=0. Any origin silences this warning."
        )
    elif levels is not None and _goes_on(X, levels, flat_cost < SMOOTH_COST):
        warn_user(
            "The image is bright along an edge and does not fade there, but the Convolution "
            "takes the scene to be dark past it. The result will ring, and may be worse than "
            'the image. Pass edges="open" if the scene goes on. If the light is a flat '
            "background, fit an intercept or give the background."
        )
    if arguments is not None and has_intercept and flat_cost < NO_COST:
        _check_intercept(X, levels, arguments)


def _cost_of_a_flat_scene(smoothing: Smoothing | None) -> float:
    """Return |Lw|^2 for a scene of ones, over its mean for white noise of variance 1.

    That is 1 for a ridge, and 0 for differences.
    """
    if smoothing is None or not (of_noise := float(smoothing.roughness.diagonal.sum())):
        return 1.0
    return smoothing.roughness.squares(np.ones(smoothing.roughness.n_atoms)) / of_noise


def _check_intercept(X: Convolution, levels: Levels | None, arguments: Arguments) -> None:
    """A flat scene has a flat image but for dark edges, and its differences cost nothing."""
    if arguments.l1_ratio != 0 or arguments.sum_to is not None:
        return
    if X._geometry.edges != "dark":
        warn_user(
            "With open edges and smoothness alone, nothing tells the intercept from a flat part "
            "of the scene, so the level of coef_ is arbitrary. Pass fit_intercept=False, and give "
            "or subtract any background that you know."
        )
    elif arguments.positive and levels is not None and (level := _dark_level(levels)) is not None:
        cure = "give it as background" if arguments.loss == "poisson" else "subtract it"
        warn_user(
            "With smoothness alone, the intercept sinks so that the scene can lift off zero. A "
            "dark field then keeps its noise, and the error may double. The background is about "
            f"{level:.4g}: {cure}, and pass fit_intercept=False."
        )


def _blurs_by_its_kernel(X: Any) -> bool:
    """A subclass with a product of its own may well treat the edges in another way."""
    return isinstance(X, Convolution) and type(X)._matvec is Convolution._matvec


def _is_largest_in_a_corner(X: Convolution) -> bool:
    sizes = np.abs(X.kernel)
    in_corners = sizes[np.ix_(*[[0, -1]] * sizes.ndim)].max()
    return bool(in_corners == sizes.max() and in_corners > 2 * sizes[X._geometry.origin])


def _mean_image(
    X: Convolution, y: Any, sample_weight: Floats | None, background: Floats | None
) -> Floats:
    """Average the frames, less any known background. A pixel that has no weight is NaN."""
    image = np.reshape(y, (len(y), -1)).mean(axis=1, dtype=np.float64)
    image -= 0 if background is None else background.mean(axis=1)
    if sample_weight is not None:
        image[sample_weight == 0] = np.nan
    return np.asarray(image.reshape(X.image_shape))


def _levels(image: Floats, has_intercept: bool) -> Levels | None:
    """Pixels that are NaN are left out. Return None if fewer than three remain."""
    known = image[np.isfinite(image)]
    bends = np.abs(np.diff(known, 2))
    if len(bends) == 0:
        return None
    floor, high = 0.0, float(np.quantile(known, 1 - RARE_SHARE))
    if has_intercept:  # the scene only adds light, so the intercept is at most the darkest level
        floor = float(np.quantile(_local_means(image, high), RARE_SHARE))
    return Levels(image, floor, high, float(np.median(bends) / (0.6745 * np.sqrt(6))))


def _local_means(image: Floats, missing: float) -> Floats:
    return np.asarray(uniform_filter(np.where(np.isfinite(image), image, missing), LEVEL_WIDTH))


def _dark_level(levels: Levels) -> float | None:
    """Return the background of a dark field, or None if the image is none."""
    means = _local_means(levels.image, levels.high)
    # The darkest means lie some 2.3 of their deviations under the level, and others as far above.
    reach = 2 * 2.3 * levels.noise / np.sqrt(LEVEL_WIDTH**means.ndim)
    dark = means[means <= levels.floor + reach]
    has_objects = levels.high > levels.floor + 2 * reach + BRIGHT_NOISE * levels.noise
    return float(np.median(dark)) if has_objects and len(dark) > DARK_FIELD * means.size else None


def _goes_on(X: Convolution, levels: Levels, is_smooth: bool) -> bool:
    """Say whether the scene seems to go on past some dark edge."""
    if X.kernel.sum() <= np.abs(X.kernel).sum() / 2:
        return False
    span, least = levels.high - levels.floor, BRIGHT_NOISE * levels.noise
    for strip, kept in _strips(X, levels.image - levels.floor):
        is_known = np.isfinite(strip).all(axis=0)
        strip = uniform_filter(np.where(is_known, strip, 0), (1, *[len(strip)] * (strip.ndim - 1)))
        # A level scene that ends at the edge fades to ``kept`` there.
        low, unfaded = strip.min(axis=0), (1 + kept) / 2 * strip.max(axis=0)
        is_level = low > np.maximum(unfaded, max(BRIGHT_SHARE * span, least))
        if np.mean(is_level & is_known) > BRIGHT_LENGTH:
            return True
        # A point at the edge does not fade either. But a smooth scene has none.
        is_crossed = strip[0] > np.maximum(unfaded, max(CROSSING_SHARE * span, 2 * least))
        if is_smooth and (is_crossed & is_known).any():
            return True
    return False


def _strips(X: Convolution, image: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield for each edge the lines of pixels from it inwards.

    With each comes the share of a level scene's light that the outermost line gets, if that scene
    ends at the edge.
    """
    for axis, (origin, step) in enumerate(
        zip(X._geometry.origin, X._geometry.upsample, strict=True)
    ):
        profile = np.moveaxis(X.kernel, axis, 0).reshape(X.kernel.shape[axis], -1).sum(axis=1)
        lines = np.moveaxis(image, axis, 0)
        for way, own in ((1, origin), (-1, len(profile) - 1 - origin)):
            kept = profile[::way].cumsum()[own + step // 2 :: step] / profile.sum()
            depth = 2 * np.count_nonzero(kept < 1 - LEAST_FADE) + 1
            if 1 < depth <= len(lines) // 2:
                yield lines[::way][:depth], kept[0]
