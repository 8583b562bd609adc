"""Arrays that are views of a file."""

import mmap
import tempfile
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np

from sklearn_jointscreen._core import tuning


def is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray | memoryview):
        array = array.obj if isinstance(array, memoryview) else array.base
    return isinstance(array, mmap.mmap)


def empty_beside(array: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    """Return room for a summary of an array: if both are large and that is mapped, in a file.

    Where no temporary file can be written, memory has to serve.
    """
    size = prod(shape) * np.dtype(dtype).itemsize
    if size > tuning.PRIVATE_BYTES and is_mapped(array):
        with suppress(OSError), tempfile.TemporaryFile() as file:
            # A full disk raises here. At a write to a hole in the map, it would kill the process.
            block = bytes(2**20)
            for start in range(0, size, len(block)):
                file.write(block[: size - start])
            file.flush()
            return detached(np.memmap(file, dtype, "r+", shape=shape))
    return np.empty(shape, dtype)


def detached(value: Any) -> Any:
    """Return a mapped array as a view that joblib sends by its values, and all else as it is.

    joblib sends a view of a ``numpy.memmap`` as a file name and an offset. The other process
    then reads a transposed view in the wrong order, and the file may have no name, or have
    been replaced.
    """
    if type(value) in (np.ndarray, np.memmap) and is_mapped(value):
        return np.asarray(value.data)
    return value
