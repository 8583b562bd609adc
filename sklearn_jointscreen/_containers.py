"""Opens the containers whose masks or columns ``numpy.asarray`` would lose.

Nothing here imports Dask or astropy.
"""

import sys
from typing import Any

import numpy as np


def is_dask_array(values: Any) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(values, module.Array)


def is_table(values: Any) -> bool:
    """Say whether this is one of astropy's tables, which NumPy would read as records."""
    return hasattr(type(values), "colnames") and hasattr(type(values), "itercols")


def opened(values: Any) -> Any:
    """Return a Dask array or a table as an array with its mask, and anything else as it is."""
    if type(values) is np.ndarray:
        return values
    if is_dask_array(values):
        return values.compute()
    if is_table(values):
        data = np.column_stack([np.asarray(column) for column in values.itercols()])
        masks = [
            np.broadcast_to(getattr(column, "mask", False), column.shape)
            for column in values.itercols()
        ]
        return np.ma.array(data, mask=np.column_stack(masks)) if np.any(masks) else data
    if isinstance(values, list | tuple) and len(values) and is_dask_array(values[0]):
        return [opened(row) for row in values]
    return values
