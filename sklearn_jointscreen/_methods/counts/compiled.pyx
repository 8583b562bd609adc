"""The solvers for counts, as one extension module."""

from cython cimport final
from libc.float cimport DBL_EPSILON, FLT_EPSILON, FLT_MAX, FLT_MIN
from libc.math cimport INFINITY, NAN, isfinite, isnan, log, log1p, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._core import tuning as core_tuning
from sklearn_jointscreen._core.solve.compiled import after_rounding
from sklearn_jointscreen._methods.counts import tuning

from sklearn_jointscreen._core.atoms.compiled cimport Atoms
from sklearn_jointscreen._core.gram.compiled cimport NonnegativeProgram
from sklearn_jointscreen._core.kernels.blas cimport dsyrk
from sklearn_jointscreen._core.kernels.lanes cimport MOST_LANES, lanes_in_a_vector
from sklearn_jointscreen._core.kernels.products cimport axpy, dot
from sklearn_jointscreen._core.kernels.runtime cimport (
    chosen_kernels, note_use, require, tick, use_kernels,
)
from sklearn_jointscreen._core.penalty.compiled cimport Penalty
from sklearn_jointscreen._core.search.compiled cimport (
    ALL_ATOMS, EXCLUDED, HELD, SCREENED, AtomStatus, Query, Scan, Scanner, Test,
)
from sklearn_jointscreen._core.solve.compiled cimport (
    CONVERGED, OUT_OF_ROUNDS, STALLED, UNEXPLAINED, Signal, Signals, Tolerance, gap_goal, row_of,
    tolerance_for,
)

ctypedef struct Tuning:  # the numbers of those two modules that compiled code reads here
    double INNER_SHARE, LEAST_MEAN, CONTENT_MARGIN, FAR_RATIO, MOST_FALL, LONGEST_FALL
    double COUNT_ROUND_SHARE, LANE_FALL, LANE_DAMPING
    int IDLE_ROUNDS, ALL_HELD, LEAST_JOINING, MOST_HALVINGS, LANE_STEPS

cdef Tuning TUNING = vars(core_tuning) | vars(tuning)

use_kernels(chosen_kernels())

include "formulas.pxi"
include "point.pxi"
include "steps.pxi"
include "fit.pxi"
include "lanes.pxi"
