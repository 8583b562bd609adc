"""The types of arrays that all layers share, and the precision of their numbers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPSILON = 2.0**-52  # the distance from 1 to the next float64
EPSILON_32 = 2.0**-23  # and to the next float32
