"""The loop and its parts, as one extension module."""

from cpython.ref cimport PyObject
from cython cimport floating
from libc.float cimport DBL_EPSILON, DBL_MAX, FLT_EPSILON, FLT_MAX
from libc.math cimport INFINITY, ceil, copysign, fabs, isfinite, nextafterf, sqrt
from libc.string cimport memcpy

import numpy as np

from sklearn_jointscreen._atoms.compiled cimport Atoms
from sklearn_jointscreen._inner.compiled cimport EXACT, ON_TARGET, TOO_LARGE, Relay, WorkingSet
from sklearn_jointscreen._kernels.products cimport axpy, dot
from sklearn_jointscreen._kernels.runtime cimport TUNING, grown, note_use, require
from sklearn_jointscreen._kernels.slots cimport count_nonzero
from sklearn_jointscreen._penalty.compiled cimport (
    Bounded, Certificate, Penalty, Rates, add_rates, can_fall, no_rates,
)
from sklearn_jointscreen._search.compiled cimport (
    ALL_ATOMS, EXCLUDED, HELD, NO_ATOMS, SCREENED, UNSCREENED, Findings, Query, Scan, Scanner,
    Scope, Selection, Test,
)

from sklearn_jointscreen.safe_regions import DualState, checked_ball

include "signals.pxi"
include "schedule.pxi"
include "renewal.pxi"
include "dual_points.pxi"
include "vertex.pxi"
include "screener.pxi"
include "bounded_screener.pxi"
include "stopping.pxi"
include "answer.pxi"
include "conclusion.pxi"
include "record.pxi"
include "fit.pxi"
include "loop.pxi"
