"""The loop and its parts, as one extension module."""

from cpython.ref cimport PyObject
from cython cimport floating
from libc.float cimport DBL_EPSILON, DBL_MAX, FLT_EPSILON, FLT_MAX
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, ceil, copysign, fabs, isfinite
from libc.string cimport memcpy

import numpy as np

from sklearn_jointscreen._core.atoms.compiled cimport Atoms
from sklearn_jointscreen._core.inner.compiled cimport (
    EXACT, ON_TARGET, OVER_BUDGET, InnerLoop, WorkingSet,
)
from sklearn_jointscreen._core.kernels.products cimport axpy, dot
from sklearn_jointscreen._core.kernels.runtime cimport (
    chosen_kernels, grown, note_transition, note_use, require, use_kernels,
)
from sklearn_jointscreen._core.penalty.compiled cimport (
    IN_RANGE, Penalty, Rates, add_penalty_rates, add_rates, curvature_gap, l1_value,
    no_rates, to_float32,
)
from sklearn_jointscreen._core.search.compiled cimport (
    ALL_ATOMS, EXCLUDED, HELD, NO_ATOMS, SCREENED, UNSCREENED, AtomStatus, Query, Scan, Scanner,
    ScanResult, Scope, Test,
)

from sklearn_jointscreen._core.penalty.unpenalised import inverse_trace
from sklearn_jointscreen.safe_regions import DualState, checked_ball

use_kernels(chosen_kernels())

include "signals.pxi"
include "schedule.pxi"
include "update.pxi"
include "dual_points.pxi"
include "vertex.pxi"
include "screener.pxi"
include "residual_screener.pxi"
include "stopping.pxi"
include "answer.pxi"
include "conclusion.pxi"
include "record.pxi"
include "fit.pxi"
include "loop.pxi"
