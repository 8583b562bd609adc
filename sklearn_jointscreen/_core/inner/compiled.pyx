"""The working sets and the inner solvers, as one extension module."""

from cython cimport final
from libc.float cimport DBL_EPSILON
from libc.limits cimport INT_MAX
from libc.math cimport NAN, frexp, hypot, isnan, ldexp, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._core.kernels.blas cimport (
    dgemv, dposv, dpotrf, dpotrs, drot, dsyrk, dtrtri,
)
from sklearn_jointscreen._core.kernels.products cimport axpy, dot, list_axpy, list_dots
from sklearn_jointscreen._core.kernels.runtime cimport (
    TUNING, chosen_kernels, grown, note_use, require, use_kernels,
)
from sklearn_jointscreen._core.kernels.slots cimport count_nonzero, list_nonzero
from sklearn_jointscreen._core.penalty.compiled cimport (
    MultiplierSearch, breakpoint_ahead, descent_direction, l1_change, l1_value, penalty_value,
    sign_after_move,
)

use_kernels(chosen_kernels())

include "working_set.pxi"
include "copied_set.pxi"
include "gram_sets.pxi"
include "base.pxi"
include "hand_over.pxi"
include "cholesky.pxi"
include "block_start.pxi"
include "qr.pxi"
include "active_set.pxi"
include "qr_active_set.pxi"
include "conjugate.pxi"
include "descent.pxi"
include "simultaneous.pxi"
include "overlaps.pxi"
include "neighbourhoods.pxi"
include "race.pxi"
include "fista.pxi"
include "spectral.pxi"
include "newton.pxi"
include "finish.pxi"
include "inner_loop.pxi"
