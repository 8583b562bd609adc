"""The polynomials of the cells, as one extension module."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._kernels.products cimport dot
from sklearn_jointscreen._kernels.runtime cimport TUNING, tick

include "bernstein.pxi"
include "interpolant.pxi"
