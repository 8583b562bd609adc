"""The chosen numbers of trials, and of the searches for alpha and for a support."""

from typing import NamedTuple


class Effort(NamedTuple):
    """How closely a criterion is searched, which depends on what a trial costs."""

    steps: int  # the sweep takes so many steps to a decade of alpha
    together: int  # and asks for so many at once
    rounds: int  # of refinement
    others: int  # a round splits the two intervals beside the best trial, and so many others
    pieces: int  # into so many
    least_gain: float  # that is worth a split


# ---- A criterion: the search for its alpha. Its scores are in the units of AIC. ----

# On a path, a trial costs little and knots matter.
PATH_SEARCH = Effort(steps=5, together=10, rounds=6, others=4, pieces=4, least_gain=0.01)
# Where supports can be large, a trial that is far past the minimum may cost more than all the rest.
LARGE_PATH_SEARCH = PATH_SEARCH._replace(together=2)
# On a Gram matrix of smooth atoms, each trial needs a factor of its own.
GRAM_SEARCH = Effort(steps=2, together=1, rounds=5, others=2, pieces=2, least_gain=0.15)
# A large problem has a smooth curve, and each trial takes many products.
DEAR_SEARCH = Effort(steps=2, together=1, rounds=3, others=0, pieces=2, least_gain=0.15)
# The sweep of such a curve ends once it is this far above its minimum.
SMOOTH_RISE = 50
# Its minimum is not refined by less than this share of alpha.
SMOOTH_STEP = 0.15
# A search usually makes this many trials, which the planner counts on.
CRITERION_TRIALS = 60
# A minimum within this of an end is at that end.
SCORE_SLACK = 0.01
# A sweep that goes one trial at a time doubles its step while it is this far above its minimum.
FAR_ABOVE = 4
# An interval whose ends have the same atoms is smooth, and is split only if it spans this factor.
SMOOTH_SPAN = 1.4
# A search does not split an interval whose alphas differ by less than this share.
LEAST_STEP = 1e-4
# The range goes down to this share of the l1 penalty at which the first atom enters.
LOWEST_L1 = 1e-7
# It goes down to this share of the ridge that weighs as much as the data.
LOWEST_RIDGE = 1e-8
# Atoms that are small beside the others extend that range, as long as they are above this share.
LEAST_NORM_SHARE = 1e-6
# The range goes up to this many times its start, unless the fit stops changing sooner.
HIGHEST_SCALE = 1e30
# A stronger penalty has settled once a step adds under this share of one sample's loss.
SETTLED_LOSS = 1e-3
# A sweep ends once its degrees of freedom and those of the best fit are this factor apart.
FREEDOM_FACTOR = 1.25
# They must differ by this many more as well, so that a small problem is swept in full.
FREEDOM_MARGIN = 100
# A fit with more degrees of freedom than this share of the samples leaves too few to judge it by.
INTERPOLATING_SHARE = 0.9
# A fit is better than another beyond chance if noise leaves so small a residual only this often.
BY_CHANCE = 0.01
# The trials of a path have at most this tol, since a loose one would blur where an atom enters.
TRIAL_TOL = 1e-10
# A unit atom depends on others if its squared distance from their span is under this.
RANK_PIVOT = 1e-13
# Degrees of freedom are exact if the free atoms or the samples are at most this many.
EXACT_FREEDOM = 500
# The probes of a trace have about this many entries together, since long ones vary less.
PROBE_ENTRIES = 2**16
# There are at most this many of them.
MOST_PROBES = 16
# A probe's system is solved until about this share of the trace is missing.
PROBE_ERROR = 1e-3
# It takes at most this many steps.
PROBE_STEPS = 1000

# ---- REML, and the other criteria beside it ----

# The closed form is found at this many strengths to a decade, whose steps no error would show.
MODE_STEPS = 8
# A plateau of the closed form begins where it is within this of its least.
PLATEAU_EDGE = 0.1
# A step of the walk changes alpha by this factor, over which the curve is about a parabola.
WALK_FACTOR = 3.0
# The walk ends once the criterion is this far above its least, since atoms that enter make bumps.
WALK_RISE = 0.3
# An iterative trial of the walk ends within this share, since each free atom counts.
WALK_EXCESS = 1e-10
# L'L has a factor of its own only if its rounding is under this share of its least eigenvalue.
RESOLVED_EIGENVALUE = 1e-4
# A search by slopes makes at most this many trials.
SLOPE_TRIALS = 12
# One of its steps changes alpha by at most this factor.
LONGEST_SLOPE_STEP = 30
# It takes the log of the ratio of the slope's two parts to fall at least this fast with log alpha.
LEAST_SLOPE_FALL = 0.15
# The closed form of a smooth image serves if at most this share is within a blur of its frame.
MOST_NEAR_FRAME = 0.2
# So it does if the pixels of that frame scatter by under this share of what all of them do.
LEVEL_FRAME = 0.1
# The closed form serves a masked image if at least this share of its pixels has a weight.
LEAST_SEEN = 0.5
# Outside of wide holes at most this share may be missing, since their filling passes for detail.
MOST_SCATTERED = 0.15
# The fit that fills a hole may leave this many times the noise's variance at its rim.
RIM_MISFIT = 1.2
# If this share of an image is free, its bounds are taken to have no part in REML.
MOSTLY_FREE = 0.65
# One penalty is far likelier than another at this difference, which chance gives once in thousands.
FAR_LIKELIER = 15
# Where trials are dear, another criterion looks down to the alpha of REML over this.
DEAR_DEPTH = 100
# Its fit is far rougher than REML's at this ratio of their |Lw|^2.
FAR_ROUGHER = 10
# So it is if the two answers differ by this share of that of REML.
FAR_APART = 0.5
# REML estimates the variance of the roughness, which is a mere guess from fewer modes than this.
FEWEST_MODES = 3.0
# The answer is then tried at an alpha that is this many times weaker.
DOUBTED_FACTOR = 100
# It is in doubt if it changes by this share.
DOUBTED_CHANGE = 0.3
# Atoms have equal sums if those differ by under this share, as rounded signatures do.
EQUAL_SUMS = 0.02

# ---- A noise level ----

# A trial that is far from a noise level may end within this share.
LOOSE_EXCESS = 1e-3
# Rounding to float32 may take a fit this share over its noise level.
FLOAT32_MATCH = 1e-4

# ---- The choice of a support ----

# The search for a fixed count under least squares is exact if there are at most this many supports.
FEW_SUPPORTS = 20_000
# It then keeps the Gram matrix of all atoms for each signal, so they must be at most this many.
FEW_ATOMS = 200
# The search starts from twice the limit plus this many atoms. The smaller ones go untried.
SEARCH_START = 256
# Any other search looks at every atom if X has up to this many entries.
WHOLE_FIELD = 2**19
# Beyond that it looks at this many of the atoms at which the residual pulls most.
PULLED_CANDIDATES = 64
# It also looks at this many of those that are most like each of the weakest members.
LIKE_CANDIDATES = 8
# It solves after this many of the moves that promise most, before it gives up on single ones.
MOVES_TRIED = 12
# This many of the nearest misses then get as many second moves each.
MISSES_TRIED = 4
# A move is tried unless it seems to lose this share of an atom's price, since that is a guess.
DOUBTED_PRICE = 0.3
# A sum of squared errors under this share of |y|^2 is the rounding of a Gram matrix.
EXACT_LOSS = 1e-13
