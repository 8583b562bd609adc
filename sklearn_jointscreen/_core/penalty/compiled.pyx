"""The penalties and the sum constraint, as one extension module."""

from cython cimport final
from libc.float cimport FLT_EPSILON
from libc.math cimport NAN, isnan, nextafterf, sqrt
from libc.string cimport memmove

import numpy as np

from sklearn_jointscreen._core.kernels.products cimport dot
from sklearn_jointscreen._core.kernels.runtime cimport (
    TUNING, chosen_kernels, grown, require, use_kernels,
)
from sklearn_jointscreen._core.kernels.slots cimport count_nonzero, exact_sum, list_violators

from sklearn_jointscreen._core.tuning import ROW_SAMPLE

use_kernels(chosen_kernels())

include "terms.pxi"
include "base.pxi"
include "elastic_net.pxi"
include "bounded.pxi"
include "violation_gap.pxi"
include "summed_atoms.pxi"
include "sum.pxi"
include "sum_search.pxi"
