"""Arrays that are views of a file."""

import mmap
from typing import Any

import numpy as np


def is_mapped(array: Any) -> bool:
    while isinstance(array, np.ndarray | memoryview):
        array = array.obj if isinstance(array, memoryview) else array.base
    return isinstance(array, mmap.mmap)


def detached(value: Any) -> Any:
    """Return a mapped array as a view that joblib sends by its values, and all else as it is.

    joblib sends a view of a ``numpy.memmap`` as a file name and an offset. The other process
    then reads a transposed view in the wrong order, and the file may have no name, or have
    been replaced.
    """
    if type(value) in (np.ndarray, np.memmap) and is_mapped(value):
        return np.asarray(value.data)
    return value
