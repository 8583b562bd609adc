"""The fit of one signal of counts, as one extension module."""

from cython cimport final
from libc.float cimport DBL_EPSILON, FLT_MAX
from libc.math cimport INFINITY, NAN, isnan, log, log1p, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dsyrk

import numpy as np

from sklearn_jointscreen._atoms.compiled cimport Atoms
from sklearn_jointscreen._gram.compiled cimport NonnegativeProgram
from sklearn_jointscreen._kernels.products cimport axpy, dot
from sklearn_jointscreen._kernels.runtime cimport TUNING, note_use, require
from sklearn_jointscreen._penalty.compiled cimport Penalty
from sklearn_jointscreen._search.compiled cimport (
    ALL_ATOMS, EXCLUDED, HELD, SCREENED, AtomStatus, Query, Scan, Scanner, Test,
)
from sklearn_jointscreen._solve.compiled cimport (
    CONVERGED, OUT_OF_ROUNDS, OVERFLOWED, ROUNDED, STALLED, UNEXPLAINED, Tolerance, gap_goal,
    tolerance_for,
)

include "point.pxi"
include "steps.pxi"
include "fit.pxi"
