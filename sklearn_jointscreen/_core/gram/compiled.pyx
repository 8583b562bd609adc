"""The solvers on a Gram matrix and their users, as one extension module."""

from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cython cimport final
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_MAX
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, copysign, fabs, isnan, log, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._core.atoms.compiled cimport TILE, Atoms
from sklearn_jointscreen._core.inner.compiled cimport (
    EXACT, BlockStart, Cholesky, InnerSolver, Quadratic, WorkingSet, rotate_pair,
)
from sklearn_jointscreen._core.kernels.blas cimport dgemm, dpbtrf, dsyrk
from sklearn_jointscreen._core.kernels.lanes cimport MOST_LANES, lanes_in_a_vector
from sklearn_jointscreen._core.kernels.products cimport axpy, dot, list_axpy, list_dots
from sklearn_jointscreen._core.kernels.reading cimport (
    multiply_columns, multiply_rows, read_rows, square_rows, weigh_signal,
)
from sklearn_jointscreen._core.kernels.runtime cimport (
    TUNING, chosen_kernels, grown, note_use, require, tick, use_kernels,
)
from sklearn_jointscreen._core.kernels.slots cimport count_nonzero, exact_sum, list_nonzero
from sklearn_jointscreen._core.penalty.compiled cimport (
    Certificate, GramPoint, Penalty, SumConstraint, Term, Terms, ViolationGap, at_rest,
    breakpoint_ahead, curvature_gap, kkt_violation, nearest_feasible, penalty_gradient,
    penalty_value, proximal_step, sign_after_move, slope_above, slope_below, to_float32,
)
from sklearn_jointscreen._core.solve.compiled cimport (
    CONVERGED, TOO_NOISY, UNSOLVED, RoundedIntercept, Schedule, Signal, Signals, Tolerance,
    attainable_gap, attainable_rounding, exact_gap_goal, gap_goal, is_harmless, is_optimal, row_of,
    tolerance_for,
)

from sklearn_jointscreen._core.inner.compiled import SOLVERS

use_kernels(chosen_kernels())

include "matrix.pxi"
include "solver.pxi"
include "pivoting.pxi"
include "certifier.pxi"
include "descent.pxi"
include "reader.pxi"
include "codes.pxi"
include "coder.pxi"
include "nnls.pxi"
include "shortlist.pxi"
include "support.pxi"
include "program.pxi"
