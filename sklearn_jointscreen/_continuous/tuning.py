"""The chosen numbers of continuous dictionaries.

The error of a series is estimated here, and not proven. So the numbers that go into it bear on
safety: those of the checks off the nodes, ``RESOLVED``, ``EVEN_SIZES`` and ``NORM_MARGIN``.
"""

# ---- The cells of a user's family ----

# For 0 to 4 parameters, these are a cell's nodes along each axis at first and once it is refined,
# and the error that is enough at first. Few cells ever need to be refined.
CELLS = (2, 2, 1e-4), (16, 24, 1e-4), (10, 18, 3e-4), (8, 12, 3e-3), (6, 9, 2e-2)
# At an error above this, halving a cell would not be enough, and so it is quartered.
UNRESOLVED = 0.2
# Dropping terms of a cell's series may add this share of its error, and so may compressing them.
CELL_TRIM = 0.25
# A cell's error is measured at this many points off the nodes, for each axis.
CHECKS = 6
# It is taken to be this many times the worst that is seen.
CHECK_SAFETY = 2
# The whole of the ranges gets at least this many such points, so that narrow features are met.
PROBES = 4096
# Atoms are evaluated this many entries at a time, so that their temporaries stay in the cache.
CHUNK_ENTRIES = 2**15
# This many atoms are sampled to show the family's scale.
SURVEY = 64
# A cell that is this share of its range, and that still no series fits, holds a jump.
THINNEST = 2.0**-42
# A split is a setback if it leaves more than this share of a cell's error.
CELL_PROGRESS = 0.85
# An error under this that falls no more is the rounding of the function itself.
CELL_NOISE = 1e-6
# That takes this many setbacks in a row, because at a kink one may be chance.
CELL_SETBACKS = 2
# Without standardizing, an error under this share of the largest atom is of no account.
TINY_ATOMS = 1e-9
# Atoms fade out at about this share of the largest.
VANISHED = 1e-150
# They do so over this many factors of e.
FADE = 18
# If no more than this share of an atom lies outside the baseline, half its digits are lost.
IN_BASELINE = 1e-8
# For a sinusoid that share is this, because its argument rounds more.
NO_WAVE = 1e-6

# ---- The LASSO ----

# A local maximum is found to within this share of its violation. Newton steps do the rest.
MAXIMUM_SHARE = 0.02
# After this many multiply-adds on one cell its bound stands. Only a ridge of maxima takes more.
MAXIMUM_WORK = 2e9
# A cell's error could hide a worse violation once it is this share of the worst that is known.
ERROR_SHARE = 0.5
# A smaller tol is raised to this, because the cells' own rounding keeps any gap above it.
LEAST_TOL = 1e-13
# Differences step by this share of a cell. Its square, and rounding over that, are near 1e-8.
DIFFERENCE = 2e-4
# Between two scans, all the atoms take at most this many Newton steps.
POLISH_STEPS = 50
# The last refit may take this many times as many.
REFIT_TURNS = 10
# The fit of a new atom stops at a gain of this share of the worst violation squared.
ADMIT_SHARE = 1e-4
# An atom shifts the baseline if its square is this many times that of its part outside it.
WIDE_ATOM = 1.02
# A noise level cannot be met if a far lower penalty gains only this share of what is missing.
PLATEAU = 1e-4

# ---- The scan of the built-in families ----

# A cell of peaks spans this many of its least width, and a factor of 2 in width.
CELL_WIDTHS = 6
# A cell of sinusoids spans this many cycles over the samples.
CELL_CYCLES = 3
# A Fourier transform spreads each sample over this many grid points each way.
SPREAD = 10
# An atom with less than this share of its square outside the baseline is projected explicitly.
NEAR_BASELINE = 1e-4
# A difference of two squares has too few digits left if it is under this share of them.
LOST_DIFFERENCE = 1e-12
# Squared sizes that differ by less than this factor in a box hide nothing between its nodes.
EVEN_SIZES = 1.01
# A box is halved if a series for the logarithm of the sizes errs by more than this.
RESOLVED = 0.2
# No atom of a cell is longer than this times the longest at its nodes.
NORM_MARGIN = 1.25
# A search cuts one cell into at most this many boxes, after which its bound stands as it is.
MOST_BOXES = 4000
# Where the bound is only reported, the limit is this.
HURRIED_BOXES = 100

# ---- Where an atom lies. Atoms whose cores overlap are neighbours, and move together. ----

# The core of a Gaussian spans this many standard deviations each way.
GAUSS_CORE = 2.5
# The core of a Lorentzian spans this many half widths each way.
LORENTZ_CORE = 5
# The core of a sinusoid spans this many cycles over the samples, each way in frequency.
WAVE_CORE = 2
# The core of a user's atom ends where it falls to this share of its largest value.
CORE_HEIGHT = 0.03
# Beyond this many half widths, a Lorentzian's tail is left out of the Hessian.
LORENTZ_WINDOW = 40
# With up to this many samples, every trial reads them all.
FEW_SAMPLES = 1024

# ---- Newton steps on the atoms ----

# Marquardt's damping starts at this.
FIRST_DAMPING = 1e-3
# It never falls below this.
LEAST_DAMPING = 1e-13
# It falls by this factor after a step that gains, and rises by it after one that fails.
DAMPING_FACTOR = 8
# A step is solved again up to this many times, with more unknowns held at their bounds.
BOUND_PASSES = 4
# Two atoms are one if their cosine is this near to 1.
MERGED = 1e-7
# A coordinate is fixed if its whole range changes the atom by only this share.
IDLE_CHANGE = 1e-9

# ---- The search for components ----

# An atom that is this many times longer than another does not move with it.
LONGEST_NEIGHBOUR = 8
# A group takes in the neighbours of neighbours until it has this many atoms.
SMALL_GROUP = 8
# No exchange is tried in a group of more atoms than this.
LARGEST_EXCHANGE = 12
# A trial reads this many cores each way, beyond those of its atoms.
STRETCH_MARGIN = 1.25
# After a round all atoms take this many Newton steps, before those that are needless go.
FIRST_STEPS = 4
# A trial takes at most this many Newton steps.
TRIAL_STEPS = 25
# Its steps stop at a gain of this share of the loss of one sample.
ROUGH_SHARE = 1e-3
# A new atom whose score passes the penalty by less than this share needs no fit of its own.
LOCAL_VIOLATION = 1e-2
# A lone atom must show this share of its price on the survey's rough grid.
SURVEY_SHARE = 0.6
# One that its neighbours partly imitate need show only this share.
HIDDEN_SHARE = 0.2
# Atoms do not imitate one that is this many times longer.
LIKE_LENGTH = 3
# The first step of a trial must promise this share of its price.
PROMISE = 0.3
# An atom is tried for dropping unless it seems worth this many times its price.
CLEARLY_WORTH = 8
# This many atoms beyond n_components are added, before the least useful are dropped.
SPARE_ATOMS = 2
# A search that BIC has stalled goes on at this share of the price.
LOW_PRICE = 0.1
# It does so for this many rounds.
LOW_PRICE_ROUNDS = 3
# A residual has structure if Ljung and Box's statistic on 10 lags is above this. White noise passes
# that once in 3e8 times.
STRUCTURED = 60
# The squared correlations at those lags must also sum to at least this.
CORRELATED = 0.3
# There is a warning if a negative atom would explain this many times more than any positive one.
DIP_RATIO = 2
# An atom that gains less than this share of the best in its round waits for the next round.
ROUND_SHARE = 1e-2
# With n_components the share is this, because such an atom would take the place of a peak.
COUNT_SHARE = 0.1
# A round has made progress if n log(loss) falls by this much for each group of atoms.
LEAST_FALL = 1e-2
# BIC must fall by this much, since a smaller difference is no evidence.
LEAST_BIC_FALL = 1
# The last refit stops at a gain of this share of the loss.
REFIT_SHARE = 1e-26
# An atom is split into two halves that are each at this angle to it.
SPLIT_ANGLE = 0.4
# An exchange also tries this angle, which leads to other optima.
WIDE_SPLIT = 0.8
# A loss under this share of |y|^2 is rounding, which no further atom should fit.
EXACT_FIT = 1e-22
# A prediction holds this many entries of the atoms at a time.
PREDICTED_ENTRIES = 2**20

# ---- The moves of peaks ----

# Some sample must reach this share of a peak's height, or its height would be a guess.
SEEN = 0.05
# An asymmetry is one parameter at a known place, so it costs only this share of a peak's price.
ASYMMETRY_PRICE = 0.5
# It must also gain this share of the misfit that shape_error allows the peak.
ASYMMETRY_ERROR = 0.2
# An asymmetry gains at most about this share of its peak's square, so faint peaks never try one.
ASYMMETRY_GAIN = 0.1
# A candidate is tried if it promises to gain this share of what its overlap with others costs.
ENTRY_OVERLAP = 0.1
