"""Growth of the scratch arrays that compiled objects hold as memoryviews."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def grown(view: Any, *shape: int) -> NDArray[Any]:
    """Return a larger array that starts with the contents of ``view``."""
    old = np.asarray(view)
    new = np.empty(shape, old.dtype)
    new[tuple(map(slice, old.shape))] = old
    return new
