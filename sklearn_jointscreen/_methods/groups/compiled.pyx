"""The loops of a group fit that NumPy cannot do fast, as one extension module."""

from cython cimport final
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._methods import tuning as shared_tuning
from sklearn_jointscreen._methods.groups import tuning

from sklearn_jointscreen._core.atoms.compiled cimport Atoms
from sklearn_jointscreen._core.gram.compiled cimport NonnegativeProgram
from sklearn_jointscreen._core.inner.compiled cimport Cholesky
from sklearn_jointscreen._core.kernels.blas cimport dgemv, dger, dpotrf, dsyrk, dtrsm
from sklearn_jointscreen._core.kernels.products cimport axpy, dot
from sklearn_jointscreen._core.kernels.runtime cimport chosen_kernels, note_use, tick, use_kernels
from sklearn_jointscreen._core.solve.compiled cimport (
    Tolerance, attainable_gap, gap_goal, tolerance_for,
)

ctypedef struct Tuning:  # the numbers of those two modules that compiled code reads here
    double RANK_PIVOT, GRAM_OBJECTIVE_ERROR, LEAST_GROUP_STEP
    int JOINING_GROUPS

cdef Tuning TUNING = vars(shared_tuning) | vars(tuning)

use_kernels(chosen_kernels())

include "sweep.pxi"
include "curvature.pxi"
include "coder.pxi"
