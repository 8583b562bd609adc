"""The working sets and the inner solvers, as one extension module."""

from cython cimport final
from libc.float cimport DBL_EPSILON
from libc.limits cimport INT_MAX
from libc.math cimport NAN, frexp, hypot, ldexp, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemv, drot, dsyrk
from scipy.linalg.cython_lapack cimport dposv, dpotrf, dpotrs

import numpy as np

from sklearn_jointscreen._kernels.products cimport axpy, dot, list_axpy, list_dots
from sklearn_jointscreen._kernels.runtime cimport TUNING, grown, note_use, require
from sklearn_jointscreen._kernels.slots cimport count_nonzero, exact_sum, list_nonzero
from sklearn_jointscreen._penalty.compiled cimport Bounded

include "working_set.pxi"
include "cached_sets.pxi"
include "fetched.pxi"
include "base.pxi"
include "cholesky.pxi"
include "orthogonal.pxi"
include "active_set.pxi"
include "stable.pxi"
include "conjugate.pxi"
include "descent.pxi"
include "simultaneous.pxi"
include "neighbourhoods.pxi"
include "fista.pxi"
include "spectral.pxi"
include "newton.pxi"
include "automatic.pxi"
include "relay.pxi"
include "balance.pxi"
