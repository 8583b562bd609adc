"""Dictionaries that need no matrix, and the differences of a grid."""

from collections.abc import Callable
from math import prod
from numbers import Integral
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sklearn_jointscreen._checks import check_choice, check_count, real_array, refuse
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.run.solutions import sparse_class
from sklearn_jointscreen._limits import check_shape
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen._types import Floats

__all__ = ["Convolution", "differences"]


_Value = TypeVar("_Value")


class _Geometry(NamedTuple):
    """How the scene lies to the image. ``is_centred`` says that no origin was given."""

    edges: str
    upsample: tuple[int, ...]
    origin: tuple[int, ...]
    scene_shape: tuple[int, ...]
    is_centred: bool


class _OfGeometry(Generic[_Value]):
    """A read-only field of the geometry, whose name a subclass may use for a value of its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, operator: Any, owner: type | None = None) -> _Value:
        if operator is None:
            return self  # type: ignore[return-value]
        own = vars(operator)
        value: _Value = (
            own[self._name] if self._name in own else getattr(operator._geometry, self._name)
        )
        return value

    def __set__(self, operator: Any, value: Any) -> None:
        if type(operator) is Convolution:
            raise AttributeError(f"{self._name} is read-only. Make another Convolution.")
        vars(operator)[self._name] = value


class Convolution(LinearOperator):
    """A blur, with an atom for each pixel of a scene: a signal, an image or a volume.

    By default ``X @ w`` is ``scipy.signal.convolve(w.reshape(shape), kernel, "same").ravel()``. As
    the X of :class:`~sklearn_jointscreen.JointScreeningLasso` or
    :func:`~sklearn_jointscreen.joint_lasso_path`, it is far faster than another operator for
    the same blur, and its atoms are screened.

    Parameters
    ----------
    kernel : array-like of one to three dimensions
        The image of one source, on the grid of the scene. Outer entries that are zero, or lost in
        the rounding of the largest, cost nothing in a product.
    shape : int or tuple of int
        Of the measured image, with as many dimensions as the kernel.
    edges : {"dark", "open"}, default="dark"
        What lies past the edges of the image. "dark" is nothing, and a fit warns if the image
        is bright there. With "open" the scene goes on, as in a photograph. It then has further
        atoms as far out as the kernel reaches, and the product is SciPy's "valid" one.
    upsample : int or tuple of int, default=1
        How many times finer the scene and the kernel are than the image, along each axis. A
        measured pixel is the sum of a block of the blurred scene.
    origin : int or tuple of int, default=None
        The entry of the kernel for the source's own pixel, along each axis; 0 for a causal kernel.
        None is the middle, ``(size - 1) // 2``, and a fit then warns if the kernel is largest in a
        corner.

    Attributes
    ----------
    kernel : ndarray
        A read-only copy of the kernel, in float64.
    image_shape : tuple of int
        The shape of the measured image.
    scene_shape : tuple of int
        That of the grid of atoms, with those past the edges.
    edges : str
        As given.
    upsample, origin : tuple of int
        Each has an entry for each axis.
    shape : tuple of int
        That of the operator: the pixels of the image, and those of the scene.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jointscreen import JointScreeningLasso
    >>> from sklearn_jointscreen.operators import Convolution
    >>> blur = Convolution([1, 2, 1], 6)
    >>> y = blur @ np.array([0, 3, 0, 0, 1, 0])
    >>> JointScreeningLasso(1e-4, fit_intercept=False).fit(blur, y).coef_.round(2)
    array([0., 3., 0., 0., 1., 0.])
    >>> finer = Convolution(np.ones(5), 6, edges="open", upsample=2)
    >>> finer.shape, finer.image(np.arange(16))
    ((6, 16), array([ 2,  3,  4,  5,  6,  7,  8,  9, 10, 11, 12, 13]))
    """

    edges = _OfGeometry[str]()
    upsample = _OfGeometry[tuple[int, ...]]()
    origin = _OfGeometry[tuple[int, ...]]()
    scene_shape = _OfGeometry[tuple[int, ...]]()

    def __init__(
        self,
        kernel: Any,
        shape: int | tuple[int, ...],
        *,
        edges: str = "dark",
        upsample: int | tuple[int, ...] = 1,
        origin: int | tuple[int, ...] | None = None,
    ) -> None:
        self._kernel, sides = real_array("kernel", kernel), _check_sides(shape)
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
        is_open = check_choice("edges", edges, ("dark", "open")) == "open"
        sizes = self._kernel.shape
        steps = _for_each_axis("upsample", upsample, len(sides), 1)
        own_entry = tuple((size - 1) // 2 for size in sizes)
        if origin is not None:
            own_entry = _for_each_axis("origin", origin, len(sides), 0)
            if any(np.greater_equal(own_entry, sizes)):
                raise ValueError(f"origin={origin!r} is no entry of a kernel of shape {sizes}.")
        scene = tuple(
            side * step + is_open * (size - 1)
            for side, step, size in zip(sides, steps, sizes, strict=True)
        )
        check_shape(prod(sides), prod(scene), "An image of this shape")
        self._kernel.flags.writeable = False
        self._sides = sides
        self._geometry = _Geometry(edges, steps, own_entry, scene, is_centred=origin is None)
        self._blur = Blur(self._kernel, sides, own_entry, steps, is_open)
        super().__init__(np.dtype(np.float64), self._blur.shape)

    @property
    def kernel(self) -> NDArray[np.float64]:
        return self._kernel

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self._sides

    def image(self, coef: Any) -> NDArray[Any]:
        """Return the part of a scene that lies inside the frame of the image.

        Parameters
        ----------
        coef : array-like or sparse matrix of shape (n_atoms,) or (n_frames, n_atoms)
            The scene, as in ``coef_``.

        Returns
        -------
        scene : ndarray
            Each side is that of ``image_shape`` times ``upsample``. The frames of a stack come
            first.
        """
        values = coef.toarray() if sparse.issparse(coef) else np.array(coef)
        if values.ndim == 0 or values.shape[-1] != self.shape[1]:
            raise ValueError(
                f"coef must have the {self.shape[1]} atoms of the scene along its last axis, as "
                f"coef_ has; got the shape {values.shape}."
            )
        steps, scene = self._geometry.upsample, self._geometry.scene_shape
        ends = zip(self._blur.margins[-len(self._sides) :], self._sides, steps, strict=True)
        inside: Any = (..., *(slice(first, first + side * step) for first, side, step in ends))
        return values.reshape(*values.shape[:-1], *scene)[inside]

    def __reduce__(self) -> tuple[Any, ...]:
        """A subclass keeps its class and its own attributes, whatever its constructor takes."""
        inherited = vars(Convolution([1], 1))
        own = {name: value for name, value in vars(self).items() if name not in inherited}
        edges, steps, origin, _, is_centred = self._geometry
        options = {"edges": edges, "upsample": steps, "origin": None if is_centred else origin}
        return _restore_subclass, (type(self), self._kernel, self._sides, own, options)

    def _matvec(self, w: Any) -> NDArray[np.float64]:
        return _on_each(self._blur.apply, real_array("w", w), self.shape[1], self.shape[0])

    def _rmatvec(self, v: Any) -> NDArray[np.float64]:
        return _on_each(self._blur.transpose, real_array("v", v), *self.shape)


def _on_each(product: Callable[[Floats], Floats], values: Floats, size: int, new: int) -> Floats:
    """SciPy passes a vector or a column, and from 1.18 on also a batch of rows."""
    results = np.array([product(one) for one in values.reshape(-1, size)]).reshape(-1, new)
    is_column = values.shape == (size, 1)
    return results.reshape((new, 1) if is_column else (*values.shape[:-1], new))


def _restore_subclass(
    kind: type[Convolution],
    kernel: Floats,
    sides: tuple[int, ...],
    own: dict[str, Any],
    options: dict[str, Any] | None = None,
) -> Convolution:
    """Pickles name this function, so it stays where it is."""
    operator = object.__new__(kind)
    Convolution.__init__(operator, kernel, sides, **options or {})
    operator.__dict__.update(own)
    return operator


def differences(shape: int | tuple[int, ...], order: int = 2, n_free: int = 0) -> Any:
    """Return the matrix L of the differences on a grid, for ``smoothness``.

    An operator knows its own grid. This is for an X that is a matrix.

    Parameters
    ----------
    shape : int or tuple of int
        Of the grid. Its atoms are the first columns of X, in the order of ``ravel``.
    order : int, default=2
        Of the differences, which are taken along every axis that is longer than that.
    n_free : int, default=0
        How many columns follow the grid and are not smoothed, such as those of a baseline.

    Returns
    -------
    L : sparse matrix in CSR format
        It has a column for each atom, and the rows of one axis after those of another.

    Examples
    --------
    >>> from sklearn_jointscreen.operators import differences
    >>> differences(4, n_free=1).toarray()
    array([[ 1., -2.,  1.,  0.,  0.],
           [ 0.,  1., -2.,  1.,  0.]])
    """
    sides, order = _check_sides(shape), check_count("order", order)
    n_free = check_count("n_free", n_free, low=0)
    if order >= max(sides, default=0):
        raise ValueError(f"order={order} needs a side longer than that, but shape is {shape!r}.")
    check_shape(len(sides) * prod(sides), prod(sides) + n_free, "The differences of this shape")
    L = Differences(sides, order).matrix
    return sparse_class("csr")((L.data, L.indices, L.indptr), (L.shape[0], L.shape[1] + n_free))


def _check_sides(shape: Any) -> tuple[int, ...]:
    sides = (shape,) if isinstance(shape, Integral) or not np.iterable(shape) else shape
    return tuple(check_count("Each side in shape", side) for side in sides)


def _for_each_axis(name: str, given: Any, n_dims: int, low: int) -> tuple[int, ...]:
    is_one = isinstance(given, str) or not np.iterable(given)
    values = (given,) * n_dims if is_one else tuple(given)
    if len(values) != n_dims:
        raise ValueError(
            f"{name} must be one integer, or one for each of {n_dims} axes; got {given!r}."
        )
    return tuple(check_count(name, value, low=low) for value in values)
