"""The penalties, as one extension module."""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs

from sklearn_jointscreen._kernels.runtime cimport TUNING, require
from sklearn_jointscreen._kernels.slots cimport exact_sum, list_violators

include "base.pxi"
include "elastic_net.pxi"
include "bounded.pxi"
