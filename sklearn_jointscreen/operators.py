"""Dictionaries that need no matrix."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from sklearn_jointscreen._checks import check_count, real_array, refuse
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._limits import check_shape
from sklearn_jointscreen._types import Floats

__all__ = ["Convolution"]


class Convolution(LinearOperator):
    """A blur, with an atom for each pixel of a signal, an image or a volume.

    ``X @ w`` is ``scipy.signal.convolve(w.reshape(shape), kernel, "same").ravel()``. As the X of
    :class:`~sklearn_jointscreen.JointScreeningLasso` or
    :func:`~sklearn_jointscreen.joint_lasso_path`, it is far faster than another operator for
    the same blur, and its atoms are screened.

    The scene is taken to be zero beyond the image. Where it goes on, as in a photograph, extend
    the image first, or the result will ring; the manual's page on deconvolution shows how.

    Parameters
    ----------
    kernel : array-like of one to three dimensions
        The image of one source, whose own pixel is entry ``(size - 1) // 2`` along each axis.
        So a causal kernel of k entries needs k - 1 zeros in front. Outer entries that are zero,
        or lost in the rounding of the largest, cost nothing.
    shape : int or tuple of int
        Of the image, with as many dimensions as the kernel.

    Attributes
    ----------
    kernel : ndarray
        A read-only copy of the kernel, in float64.
    image_shape : tuple of int
        The shape of the image.
    shape : tuple of int
        That of the operator: the number of pixels, twice.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import JointScreeningLasso
    >>> from sklearn_jointscreen.operators import Convolution
    >>> blur = Convolution([1, 2, 1], 6)
    >>> y = blur @ np.array([0, 3, 0, 0, 1, 0])
    >>> JointScreeningLasso(1e-4, fit_intercept=False).fit(blur, y).coef_.round(2)
    array([0., 3., 0., 0., 1., 0.])
    """

    def __init__(self, kernel: Any, shape: int | tuple[int, ...]) -> None:
        self._kernel = real_array("kernel", kernel)
        sides = (shape,) if isinstance(shape, Integral) or not np.iterable(shape) else shape
        sides = tuple(check_count("Each side in shape", side) for side in sides)
        if not 1 <= self._kernel.ndim == len(sides) <= 3 or self._kernel.size == 0:
            raise ValueError(
                "kernel must have entries, and as many dimensions as shape, from one to three; "
                f"got a kernel of shape {self._kernel.shape} and shape={shape!r}."
            )
        largest = np.abs(self._kernel).max()
        if not np.isfinite(largest):
            refuse(self._kernel, "kernel")
        if not 1e-100 < largest < 1e100:
            raise ValueError(
                f"The largest entry of kernel must be between 1e-100 and 1e100, got {largest:g}."
            )
        n_pixels = int(np.prod(sides, dtype=object))
        check_shape(n_pixels, n_pixels, "An image of this shape")
        self._kernel.flags.writeable = False
        self._sides, self._blur = sides, Blur(self._kernel, sides)
        super().__init__(np.dtype(np.float64), (n_pixels, n_pixels))

    @property
    def kernel(self) -> NDArray[np.float64]:
        return self._kernel

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self._sides

    def __reduce__(self) -> tuple[Any, ...]:
        """A subclass keeps its class and its own attributes, whatever its constructor takes."""
        if type(self) is Convolution:
            return Convolution, (self._kernel, self._sides)
        inherited = vars(Convolution([1], 1))
        own = {name: value for name, value in vars(self).items() if name not in inherited}
        return _restore_subclass, (type(self), self._kernel, self._sides, own)

    def _matvec(self, w: Any) -> NDArray[np.float64]:
        return self._on_each_image(self._blur.apply, real_array("w", w))

    def _rmatvec(self, v: Any) -> NDArray[np.float64]:
        return self._on_each_image(self._blur.transpose, real_array("v", v))

    def _on_each_image(self, product: Callable[[Floats], Floats], values: Floats) -> Floats:
        """SciPy passes a vector or a column, and from 1.18 on also a batch of rows."""
        images = values.reshape(-1, self.shape[0])
        for image in images:
            image[:] = product(image)
        return images.reshape(values.shape)


def _restore_subclass(
    kind: type[Convolution], kernel: Floats, sides: tuple[int, ...], own: dict[str, Any]
) -> Convolution:
    """Pickles name this function, so it stays where it is."""
    operator = object.__new__(kind)
    Convolution.__init__(operator, kernel, sides)
    operator.__dict__.update(own)
    return operator
