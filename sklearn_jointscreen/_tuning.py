"""Every number that was chosen and not derived, with its reason.

None of them bears on safety: a rounding margin stands beside the bound that it protects.
Compiled code reads those listed in ``_kernels/runtime.pxd``. Sizes of C arrays stay with them.
A *pass* is the product of every atom with one vector; docs/contributing.md has the other terms.
"""

# This is the distance from 1 to the next float64.
EPSILON = 2.0**-52
# This is the distance from 1 to the next float32.
EPSILON_32 = 2.0**-23

# ---- What the atoms cost ----

# A dense Gram matrix costs one pass for every so many atoms.
GRAM_ATOMS_A_PASS = 20
# A Gram matrix of sparse atoms costs this many passes for each atom.
SPARSE_GRAM_PASSES = 0.625
# In C order, an atom that is read alone costs this many times its share of a pass.
READ_STRIDED = 16
# A contiguous atom that is read alone costs as much as this many further entries.
READ_LATENCY = 50
# An atom that a search of an index reads costs this many times its share of a pass.
INDEX_READ = 6
# A multiply-add on a sparse atom takes as long as this many on a dense one.
SPARSE_ENTRY = 5
# A pass over packed atoms is this many times faster than a plain one.
PACKED_GAIN = 6
# A filter by Fourier transforms takes as long as this many multiply-adds, for each n log n.
TRANSFORM_COST = 5
# Calling it takes as long as this many more.
TRANSFORM_CALL = 50_000
# Each row of a kernel that is read directly costs as much as this many further entries.
ROW_LATENCY = 20
# For the same work, a product of two matrices is this many times faster than one with a vector.
BLAS_GAIN = 8
# This many entries of an operator's atoms may be copied, since they read as fast as one call.
OPERATOR_COPIES = 2**21
# The client of a Dask cluster may hold this many entries of the atoms.
SHARD_COPIES = 2**23
# A Dask array with up to this many atoms gives its Gram matrix for about the price of a pass.
SHARD_GRAM = 2048
# A pass gets one thread for every so many entries, which is what repays starting one.
THREAD_ENTRIES = 2**20
# A pass is cut into this many pieces for each thread, so that a slow thread delays it little.
PIECES_A_THREAD = 8

# ---- What to prepare for a dictionary ----

# A fit makes about this many passes, beyond one for each alpha.
PASSES_A_FIT = 4
# A whole Gram matrix pays for itself up to this many multiply-adds for each signal.
CHEAP_GRAM = 6e6
# With no l1 penalty the support is large, or slow to find, and a matrix of this many still pays.
CHEAP_GRAM_WITHOUT_L1 = 1e8
# On a small, wide dictionary, a Gram matrix saves each signal about this many passes.
PASSES_A_SIGNAL = 1.6
# A dictionary is small if it has at most this many atoms. Signals then need only its Gram matrix.
SMALL_DICTIONARY = 1024
# Nor may it have more than this many atoms for each sample, or the matrix would dwarf it.
GRAM_WIDTH = 16
# Nor may it have more than this many entries, because it is copied as float64 rows.
SMALL_ENTRIES = 2**22
# A Gram matrix under this many bytes is small enough for a wide problem with precompute=True, for
# signals with weights or gaps, and for a batch on sparse atoms.
GRAM_BYTES = 100e6
# A batch on sparse atoms may have a larger one, up to this share of the machine's memory.
SPARSE_GRAM_SHARE = 0.25
# On a larger dictionary, a Gram matrix saves a signal with weights or gaps about this many passes.
PASSES_A_MASK = 0.7
# X is checked for near orthogonality only if it has at least this many samples.
ORTHOGONAL_SAMPLES = 512
# X is tall if it has this many samples for each atom.
TALL = 4
# With this many samples for each atom, the first rows are checked for near orthogonality.
VERY_TALL = 32
# On those rows an atom's squared cosines must sum to less than this. Chance gives a half.
CHANCE_COSINES = 0.75
# An index needs this many atoms for each sample, or it would be as long as the atoms.
WIDE = 4
# A pass over fewer entries than this costs no more than a search of an index.
INDEX_ENTRIES = 2e5
# An index costs some fifty passes, which one call repays only on this many atoms.
INDEX_ATOMS = 20_000
# That call must also have this many pairs of a signal and an alpha.
INDEX_PROBLEMS = 200
# The least eigenvalue of the unpenalised atoms is worth computing for up to this many.
SPREAD_ATOMS = 256
# If the trace of an inverse Gram matrix is above this, rounding rivals the least eigenvalue.
TRUSTED_TRACE = 1e10
# Implicit centring cancels too much if a column's square is this many times its centred square.
IMPLICIT_MEAN = 1e3
# A packed or coarse copy of mapped atoms goes to a file if it has more bytes than this.
PRIVATE_BYTES = 2**25
# One call of BLAS does at most this many multiply-adds of a Gram matrix, so that Ctrl-C is heard.
GRAM_BLOCK = 2**29
# Other loops look for Ctrl-C after this many multiply-adds, or a few hundredths of a second.
POLL_WORK = 5e7

# ---- What the first pass of a fit leaves for the later ones ----

# All that a fit allocates should stay under this share of X.
EXTRA_MEMORY = 1 / 3
# From this many bytes of X, runs repay their trials and the upkeep of an index.
RUN_BYTES = 8e6
# This many atoms are sampled to estimate alpha over the largest alpha.
DEPTH_SAMPLE = 64
# Above this estimate a fit needs too few scans for runs to pay.
RUN_DEPTH = 0.35
# Above this estimate it needs too few for a coarse copy to pay.
COARSE_DEPTH = 0.15
# A run proves little if its atoms lie further from its basis than this share of their spread.
NEAR_RUN = 0.03
# Fewer entries than this stay in the cache, where a pass costs less than rounding them.
COARSE_ENTRIES = 2**21
# With more samples than this, typical cosines are as small as the error of a coarse copy.
COARSE_SAMPLES = 4096
# On a path of more alphas than this, reusing products costs less than scanning a coarse copy.
COARSE_STEPS = 16
# A scan of the coarse copy counts as this share of a pass, since it reads fewer bytes.
COARSE_COST = 1 / 4
# The copy has failed if reading the atoms that it cannot exclude costs this many passes.
COARSE_MANY = 0.6

# ---- Indexes ----

# This many atoms are sampled to see whether an index would help, which takes a millisecond.
COHERENCE_SAMPLE = 384
# This many of them are then compared with their nearest neighbours among the others.
COHERENCE_PROBES = 8
# Each is projected on the span of this many neighbours.
COHERENCE_RANK = 16
# The atoms are coherent if that span holds this share of a typical atom's square.
COHERENT = 0.9
# By default the number of subspaces is the root of the number of atoms, over this.
ATOMS_A_SUBSPACE = 8
# But it is at most this, because each subspace costs up to 32 products in every scan.
MOST_SUBSPACES = 64
# The number of domes is this times that root. They then cost as much as the atoms that they leave.
DOMES = 2.5
# Up to this many cosines, it is cheap to store one for every region and atom.
COVER_COSINES = 10**6
# The basis of a group has this many vectors if its atoms lie near it.
LOW_RANK = 24
# Otherwise it has this many.
HIGH_RANK = 32
# Unit atoms lie near a basis if their median distance from it is under this.
NEAR_BASIS = 0.004
# This many atoms of a group fix its basis well enough.
BASIS_SAMPLE = 256
# Packed atoms are shortened only if they lie this near a subspace; others leave too many to check.
NEAR_HALF = 0.003
# Atoms with fewer samples than this are too short to gain from it.
HALF_FEWEST_SAMPLES = 32
# With more samples than this, finding the subspace costs too much.
HALF_MOST_SAMPLES = 768
# Finding it is repaid only by this many atoms for each sample.
HALF_WIDTH = 32
# k-means splits a group of this many times the mean size, and gives up the smallest group for it.
OVERSIZED = 2.5
# Each centre of k-means starts as the best of this many candidates; more add little.
SEED_TRIALS = 4

# ---- Scans ----

# A sketch keeps some twenty numbers an atom, so it needs this many samples and atoms to gain.
SKETCH_SIZE = 48
# A sketch makes a full pass once a scan would read this share of X atom by atom.
SKETCH_PASS_SHARE = 0.5
# It also does once its scans since the last pass have together read this share of X.
SKETCH_TOTAL_SHARE = 1.5
# But it never does for a scan that would read less than this share.
SKETCH_LEAST_SHARE = 0.1
# A unit vector that is this near the span of a basis adds nothing to it.
IN_SPAN = 1e-7
# A group is searched only for atoms that violate by this share of the worst violation so far.
RELEVANT_SHARE = 0.1
# An index that has failed sits out at most this many scans, since the residual moves on.
LONGEST_PAUSE = 64
# This share of the slack is no more than the rounding of a product.
PLAIN_NOISE = 1 / 32

# ---- The pool: how many zero atoms the working set holds ----

# The pool has one slot for every so many atoms, and a quarter of that where scans are cheap.
ATOMS_A_SLOT = 64
# No pool is smaller than this. It is twice this after cheap scans, and four times after others.
LEAST_POOL = 32
# On atoms in memory no pool is larger than this, since every sweep reads it.
MOST_POOL = 1024
# A pool of the root of this times the atoms has a Gram matrix that costs about two passes.
GRAM_POOL = 48
# A step along a path lets in few atoms, so it has a smaller pool for this many rounds.
PATH_ROUNDS = 3
# That pool is smaller by this factor.
PATH_SHRINK = 4
# An atom whose score is under this share of l1 seldom enters soon, and so gets no slot.
WEAK_SCORE = 0.5
# Where an idle slot is dear, an atom needs this share instead.
CLOSE_SCORE = 0.85
# There a scan has this many buckets for each slot, so that the best winners can be picked.
DEAR_BUCKETS = 4
# There too the pool has at least this many slots for two atoms of the support, and elsewhere one.
DEAR_GROWTH = 3
# Once the support has this share of the atoms, all are held, because scans would save little.
MOSTLY_HELD = 0.3
# The exact finish holds every atom of an X with so few entries, since scans would check each.
FEW_ENTRIES = 2**17

# ---- Inner solvers ----

# The active-set method hands a support of more than this many dense atoms to an iterative one.
ACTIVE_DENSE = 128
# For sparse atoms the limit is this, because a pivot still reads every sample.
ACTIVE_SPARSE = 32
# An atom counts as sparse there if less than this share of its entries are nonzero.
SPARSE_SHARE = 1 / 8
# The active-set method gives way from this support on, if its atoms are nearly orthogonal.
ACTIVE_ORTHOGONAL = 40
# They are so if each keeps this share of its squared norm beside those before it.
ORTHOGONAL_PIVOT = 0.85
# Beside its product, a slot costs a sweep as much as this many of the exact method's multiply-adds.
SWEEP_VISIT = 20.0
# Up to this many atoms of an operator cost fewer calls to copy than an iterative solver would make.
FEW_COPIES = 110
# An iterative solver that starts a fit has a budget of this many sweeps.
FIRST_SWEEPS = 500
# One that takes over gets this many sweeps, beyond what an exact solve would cost.
LEAST_SWEEPS = 30
# Descent beats FISTA on a kernel whose direct products cost at most this many transforms.
DESCENT_GAIN = 2.5
# A factor that nothing has paid for yet may have this many entries, or as many as X if more.
FACTOR_ENTRIES = 4e6
# Once iterations have spent what it would cost, a Cholesky factor may have this many.
LAST_FACTOR_ENTRIES = 25e6
# The Q of a QR factor may have this many, which is a gigabyte.
BASIS_ENTRIES = 2**27
# A violation under this share of the worst waits, because a new sweep will find better ones.
LEAST_SHARE = 0.01
# Violators within this share of the worst may go straight from one bound to the other.
FLIP_SHARE = 0.5
# An active set is cycling if this many sweeps in a row do not lower the objective.
IDLE_SWEEPS = 6
# Coordinate descent has stagnated if this many sweeps do not halve its estimate of the gap.
STAGNANT_SWEEPS = 1000
# Barzilai and Borwein's steps must halve that estimate within this many, or FISTA does better.
SPECTRAL_PATIENCE = 10
# Simultaneous steps give up if a step leaves more than this share of the error.
WEAK_COUPLING = 0.4
# They read only the atoms that are within this many times the likely change of entering.
WATCH_MARGIN = 2
# Newton's method in the dual factors a matrix with a row for each sample, up to this many.
NEWTON_SAMPLES = 4000
# It takes over once the support has this share of the samples.
NEWTON_SUPPORT = 0.5
# On sparse atoms, for which the active-set method's own steps are cheaper, the share is this.
NEWTON_SPARSE = 1.0
# It has a budget of this many steps.
NEWTON_STEPS = 60
# It cannot bear a matrix whose trace, and so perhaps condition number, is above this.
NEWTON_CONDITION = 1e10
# There an unpenalised atom counts for this many times all the others, so that its anchor is weak.
ANCHOR_TRACE = 100
# A Cholesky factor has few digits left if an atom's squared sine to the others is under this.
SMALL_PIVOT = 1e-9
# Under this squared sine, the atom depends on the others.
ZERO_PIVOT = 1e-24
# In a QR factor it does if its remainder is under this share of the terms that cancelled.
DEPENDENT_PIVOT = 2 * EPSILON
# A QR factor is rebuilt after this many removals beyond twice its size, for each adds a rounding.
QR_REMOVALS = 32
# Conjugate gradients are worth a try if their budget is at least this many steps.
FEWEST_STEPS = 4
# They never take more than this many.
MOST_STEPS = 5000
# They try this many supports. A point that needs more was not nearly optimal.
SUPPORTS_TRIED = 8

# ---- A block start ----

# A start costs about as much as this many factors of the matrix of its first free atoms.
BLOCK_FACTORS = 2
# Beside that it costs about as much as this many products with that matrix.
BLOCK_SOLVES = 20
# With a factor at hand, a trial costs about as much as this many of those products.
TRIAL_SOLVES = 1.5
# The trial has failed if more than this share of the atoms would leave at once.
TRIAL_LEAVING = 0.35
# Descent is faster than a start if the last pivots keep this share of their atoms' squares.
HEALTHY_PIVOT = 0.6
# A start that fails makes the next wait this many times longer.
BLOCK_RELUCTANCE = 4
# It exchanges atoms until this many steps in a row have left no fewer of them wrong.
BLOCK_PATIENCE = 3
# A solver that would otherwise give up tries a start after this many times less work.
BLOCK_EAGERNESS = 4
# On fewer atoms than this, single steps always cost less.
BLOCK_SUPPORT = 32
# A new factor costs as much as one update of the old for every so many of its rows.
ROWS_AN_UPDATE = 32

# ---- Atoms that overlap few others ----

# The sparse Gram matrix of a working set may have this many entries for each row of X.
OVERLAPS = 128
# It may always have this many in all.
FEW_OVERLAPS = 2**24
# It may cost this many multiply-adds for each such entry. If it needs more, X is far from sparse.
OVERLAP_WORK = 16
# Above this cosine, an atom shares the step of another even if it is at rest and does not violate.
CLOSE_COSINE = 0.6
# This many atoms of the support are sampled, to see whether most have so close a neighbour.
SIMILARITY_PROBES = 7
# A solver's work on a slot, beside the product, takes as long as this many multiply-adds.
VISIT_COST = 100
# It takes as long as this many to make one entry of the sparse Gram matrix.
OVERLAP_COST = 40
# It takes as long as this many to read one, for a block and for the move after it.
SCATTER_COST = 8
# The solve of a block takes as long as this many for each entry of the block's matrix.
BLOCK_COST = 60
# At this many entries, their Gram matrix misses the cache so often that their work costs double.
CACHED_OVERLAPS = 5e6
# However large it is, those misses add at most this many times the work itself.
UNCACHED_COST = 3.0
# Neighbourhoods that are not in the lead get a trial of this many sweeps.
TRIAL_SWEEPS = 3
# Such a trial seldom lowers the logarithm of the error by more than this.
TRIAL_GAIN = 10
# The loser of a race waits until the leader has spent this many times what its last turn cost.
RACE_WAIT = 12

# ---- Operators ----

# Norms are estimated from this many random products, which gives them to within a quarter.
NORM_PROBES = 8
# The logarithm of such a norm may be lowered by at most this, since chance goes no further.
NORM_LOWERING = 0.7
# It may be raised by at most this.
NORM_RAISING = 1.2
# However bad the luck, a squared norm is not underestimated by more than this factor.
NORM_ERROR = 1e4
# A column under this share of the largest norm may be nothing but rounding, and counts as zero.
OPERATOR_ZERO = 1e-14
# An operator whose relative rounding is within this is as exact as a matrix.
OPERATOR_ROUNDING = 64 * EPSILON
# One that misses linearity by this share is refused; that is far beyond the rounding of float32.
NOT_LINEAR = 1e-4
# An operator and its adjoint may always differ by this share, which is far beyond that of float64.
ADJOINT_SLACK = 1e-10
# They may differ by this share, if each rounds its entries to float32.
FLOAT32_ADJOINT = 32 * EPSILON_32
# On two pairs of random vectors, that difference has two singular values in at least this ratio.
LEAST_SPREAD = 1e-5

# ---- A sum constraint ----

# The row's entry is the norm of a mean of this many atoms, so it is at least 1/16 of their norm.
ROW_SAMPLE = 256
# A signal that needs a row this many times lighter or heavier gets one of its own.
ROW_STEP = 64.0
# The search for the row's target starts from this slope. On similar atoms it is from 1/2 to 1.
FIRST_SLOPE = 0.75
# No later search starts from a slope under this.
LEAST_SLOPE = 1e-3
# The slope falls by at most this factor in one trial, so that a step cannot grow by more.
SLOPE_FALL = 16
# A search has this many trials, which is enough to cross the digits of float64 by halving.
SUM_TRIALS = 80
# A miss within this many roundings, which a trial fails to halve, is only noise.
SUM_ROUNDINGS = 64
# Two slopes of the penalty that agree to this share are equal, as weights of 0.3 and 0.1 + 0.2 are.
TIED_SLOPES = 1e-9

# ---- A noise level: the search for its alpha ----

# The squared residual comes within this share of what the noise level allows.
NOISE_MATCH = 1e-6
# The search has at most this many solves.
NOISE_STEPS = 60
# It usually takes this many, which the planner counts on.
NOISE_TRIALS = 8
# Until alpha is bracketed, it moves by at most this factor in a step.
NOISE_FACTOR = 10
# Below this share of the largest penalty, the search tries no penalty at all.
LEAST_PENALTY = 1e-7
# Over its natural scale, an l1 penalty this large has brought every coefficient to rest. Under a
# sum it is only where the search starts to ask whether the penalty can still fall.
HIGHEST_L1 = 1e4
# Over its natural scale, a ridge this large leaves the fit within NOISE_MATCH of its limit.
HIGHEST_RIDGE = 1e8

# ---- The solvers on a Gram matrix ----

# Block pivoting factors the whole matrix at each step, and so serves up to this many atoms.
PIVOT_ATOMS = 64
# It may take this many steps, beyond half the number of atoms.
PIVOT_STEPS = 8
# The active-set method is cycling if it takes more than this many sweeps for each atom.
SWEEPS_AN_ATOM = 4
# A solve has failed if it ends with a KKT violation above this share of the signal's size.
LOOSEST_VIOLATION = 1e-12
# In one round of descent, this many atoms may join beyond those that double the members.
GRAM_JOINING = 128
# With no penalty, a signal whose gap is above this share of its loss is left to the loop.
GRAM_EXACT_SHARE = 1e-7
# Up to this many atoms, the copies that BLAS makes of the signals cost more than their products.
FEW_PRODUCTS = 12
# That holds for signals of at least this many samples.
LONG_SIGNAL = 32
# Up to this many atoms, factoring one signal's whole matrix to certify it beats the loop.
OWN_TRACE_ATOMS = 48
# nnls keeps a solver ready for a matrix of up to this many entries.
SMALL_NNLS = 2**15
# For a matrix that is no wider than tall, the limit is this many.
SMALL_GRAM_NNLS = 2**17
# nnls keeps such a solver for each of this many shapes.
NNLS_SHAPES = 16
# A residual's norm comes from the Gram matrix if rounding moves its square by under this share.
NORM_ROUNDING = 1e-9
# Up to this trace of its inverse, a Gram matrix leaves nnls nine digits of each coefficient.
EXACT_TRACE = 1e7
# Above it, at most this many steps of iterative refinement win back the rest.
REFINEMENTS = 4
# So many atoms are factored first. If they are already too alike, no Gram matrix of all is formed.
PROBED_ATOMS = 12

# ---- max_nonzero ----

# The search starts from twice the limit plus this many atoms. The smaller ones go untried.
SEARCH_START = 256
# This many of the smallest members are tried for dropping or swapping.
DROPS_TRIED = 12
# At least this many candidates are tried for a member's place.
FEWEST_CANDIDATES = 4
# At most this many are.
MOST_CANDIDATES = 48
# Between those limits they may cost this many multiply-adds together, at k^3 each for k members.
SWAP_WORK = 2e6
# The search makes at most this many swaps for each member.
SWAPS_AN_ATOM = 8
# A swap must gain this share of |y|^2, or it may be only rounding.
SWAP_NOISE = 1e-13

# ---- Stopping ----

# An l1 penalty under this share of |y| |x| is lost in the rounding of the residual.
NEGLIGIBLE_PENALTY = 1e-7
# Solvers on a QR factor meet the optimality conditions to within this share of |r| |x|.
REFINED_SLACK = 16 * EPSILON
# A fit aims at no looser a tol than this, since users of Lasso expect to end far below theirs.
LOOSEST_GOAL = 1e-7
# From a gap of this share of |y|^2 on, the exact finish is faster than more iterations.
FINISH_GAP = 1e-13
# y - Xw cannot show a gap under this share of |y|^2, so a smaller tol is raised to it.
LEAST_GAP = 256 * EPSILON
# However small tol is, rounding may move a gap by this share of |y|^2.
LEAST_NOISE = 1e-11
# Any float32 coefficients may raise the objective by this share of |y|^2.
LEAST_EXCESS = (4 * EPSILON_32) ** 2
# A loss under this share of |y|^2 is not worth an exact finish.
NEGLIGIBLE_LOSS = 1e-24
# The gap of float32 coefficients is the one reported, as long as it is under this share of |y|^2.
USEFUL_GAP = 1e-5
# An answer whose objective is within this share of the optimum needs no warning.
NEAR_OPTIMAL = 1e-3
# One that is within this share needs no exact finish.
EXACT_SHARE = 1e-9
# A damped optimum whose gap is above this share of its objective is a matter of luck.
DAMPED_GAP = 0.25
# This many dampings are tried. What rounding costs is luck, so they straddle its typical cost.
DAMPING_LEVELS = 4
# Each is this many times the one before.
DAMPING_STEP = 4
# Where rounding spoils the optimum, a damped support stops at this size, or twice the samples.
DAMPED_SUPPORT = 256
# For float32 coefficients this is the first damping. For float64 it is EPSILON.
FIRST_DAMPING_32 = EPSILON_32 / 32
# The inner solver aims at this share of the goal, because its estimate of the gap is rough.
INNER_SHARE = 0.3
# While violators wait outside the working set, it aims only at this share of the present gap.
EARLY_SHARE = 1e-3
# If its target has proved too loose, the next is this share of it.
RETRY_SHARE = 0.1
# A gap that stays above this share of its lowest value shows no progress.
GAP_PROGRESS = 0.99
# A fit has stalled after this many rounds without progress.
IDLE_ROUNDS = 4
# Where a round is a single step of FISTA, it has stalled only after this many.
IDLE_STEPS = 200

# ---- Counts ----

# A count is unexplained while its mean is under this share of the average count.
LEAST_MEAN = 1e-100
# Up to this many atoms are all kept in play, since a scan would cost more than their products.
ALL_HELD = 256
# With more, a scan offers one candidate for every so many atoms.
ATOMS_A_CANDIDATE = 200
# It offers no fewer than this many.
LEAST_CANDIDATES = 64
# A candidate that is zero stays in play if its product is within this share of its threshold.
CONTENT_MARGIN = 1e-7
# A step lets in the worst violator of at least this many ranges of atoms.
LEAST_JOINING = 6
# Newton's method is slow on an atom whose product is this many times what it should be.
FAR_RATIO = 4.0
# No mean that has a count may fall by more than this share in one step.
MOST_FALL = 0.99
# Alone, an atom's step may aim so many times its size below zero.
LONGEST_FALL = 1e3
# A line search halves its step at most this often.
MOST_HALVINGS = 60
# A round ends once the gap of the atoms in play is down to this share.
COUNT_ROUND_SHARE = 1e-2
# On dense atoms, Newton's step forms the Hessian of a support of up to this many.
DENSE_HESSIAN = 600
# On others it does so while that takes up to this many multiply-adds.
HESSIAN_WORK = 2e7
# Where least squares needs a weight for a sample with no count, it gets this share of the usual.
EMPTY_WEIGHT = 1e-3
# A start whose gap is over this share of the total count is too far for Newton's curvature.
FAR_GAP = 0.1
# A solve of least squares aims at this share of the present gap.
MODEL_SHARE = 1e-3
# Rounding to float32 may always add this share of the total count to the objective.
FLOAT32_RISE = 1e-13
# The search of max_nonzero is exact if there are at most this many supports.
FEW_SUPPORTS = 20_000
# It then keeps the Gram matrix of all atoms for each signal, so they must be at most this many.
FEW_ATOMS = 200
# The search of max_nonzero tries this many of the dropped atoms in the place of a member.
RETURNS_TRIED = 6

# ---- A criterion: the search for its alpha. Its scores are in the units of AIC. ----

# Each search has the six numbers of an `Effort`. On a path, a trial costs little and knots matter.
PATH_SEARCH = 5, 10, 6, 4, 4, 0.01
# On a Gram matrix of smooth atoms, each trial needs a factor of its own.
GRAM_SEARCH = 2, 1, 5, 2, 2, 0.15
# A large problem has a smooth curve, and each trial takes many products.
DEAR_SEARCH = 2, 1, 3, 0, 2, 0.15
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
# The trials of a path have at most this tol, since a loose one would blur where an atom enters.
TRIAL_TOL = 1e-10
# A unit atom depends on others if its squared distance from their span is under this.
RANK_PIVOT = 1e-13
# Degrees of freedom are exact if the free atoms or the samples are at most this many.
EXACT_FREEDOM = 500
# A layer makes a dense copy of atoms that are not dense only up to this many entries.
COPIED_ENTRIES = 2**23
# The probes of a trace have about this many entries together, since long ones vary less.
PROBE_ENTRIES = 2**16
# There are at most this many of them.
MOST_PROBES = 16
# A probe's system is solved until about this share of the trace is missing.
PROBE_ERROR = 1e-3
# It takes at most this many steps.
PROBE_STEPS = 1000

# ---- Smoothness ----

# Up to this many atoms, a dense Hessian is factored.
SMOOTH_ATOMS = 1500
# The squared norm of a column of L, times l2, may be this many times the largest of X.
STRONGEST_ROUGHNESS = 1e24
# L'L is factored for a preconditioner if no entry is further than this from its diagonal.
WIDEST_BAND = 16
# Its diagonal is raised by this share, since differences are singular.
BAND_SHIFT = 2e-15
# A preconditioner holds this many of the strongest directions of X.
SKETCH_RANK = 48
# What is left of X counts as at least this share of its squares.
LEAST_REST = 1e-11
# A projected step that does not gain is solved again at most this often, on fewer atoms each time.
MOST_DROPS = 8
# A projected step is cut to a quarter at most this often.
MOST_QUARTERINGS = 20
# A dear search starts as if the variance of the noise were this share of the signal's.
SMOOTH_START = 5e-4
# A preconditioner takes no cosine to be weaker than this share of the blur's strongest.
LEAST_POWER = 1e-8
# While the face still changes, conjugate gradients lower their error to this share.
ROUGH_STEP = 3e-2
# Once a whole step has stayed within its face, they lower it to this share.
STEADY_STEP = 1e-4
# Rounds that gain alike are taken to gain less by at least this share each.
SLOWEST_FALL = 1e-2
# A round takes at most this many of their steps.
STEPS_A_ROUND = 500
# A step must gain this share of what its slope promises.
ARMIJO_SHARE = 1e-4
# An iterative trial of a criterion ends within about this share of its objective.
TRIAL_EXCESS = 1e-5
# A trial that is far from a noise level may end within this share.
LOOSE_EXCESS = 1e-3
# An exact trial is the answer if its gap is under this share of its objective.
EXACT_TRIAL_GAP = 1e-13
# A solve may take this many times `max_iter` products with the Hessian.
STEPS_AN_ITERATION = 10
# The model of a Poisson step is solved to this share of what the last step gained.
SMOOTH_MODEL_SHARE = 1e-2
# No sample curves a Poisson step by less than this share of what a typical count would.
LEAST_CURVATURE = 1e-6
# Rounding hides a gap under this share of the total count.
COUNT_ROUNDING = 1e-13
# Rounding to float32 may take a smooth fit this share over its noise level.
FLOAT32_MATCH = 1e-4
# Under counts, an atom whose sum is below this share of the largest is held by smoothness alone.
UNSEEN_SHARE = 1e-3

# ---- Units ----

# Units are this many powers of two apart, so any product of a few sizes in one stays in range.
UNIT_STEP = 96

# ---- Groups ----

# A round lets in at least this many groups, and else as many as are active.
FIRST_GROUPS = 32
# While that many groups enter, a round is solved to this share of the gap, and else closer.
GROUP_GAP_SHARE = 0.05
# A scan holds at most this many products at a time.
SCAN_ENTRIES = 2**18
# Newton's method takes a working set of up to this many atoms.
NEWTON_ATOMS = 3000
# A round of groups with no penalty is crawling if it gains under this share of the gap.
CRAWLING_SHARE = 0.01
# QR factors need a dense copy of the working set, which may have this many entries.
GROUP_QR_ENTRIES = 2**26
# Newton's method usually takes this many steps, which block descent's budget counts on.
USUAL_GROUP_STEPS = 5
# It gives up after this many.
MOST_GROUP_STEPS = 60
# The Python round one of its steps takes as long as this many multiply-adds of a sweep.
GROUP_STEP_OVERHEAD = 1e6
# A factorisation does this many multiply-adds in the time that a sweep takes for one.
FACTOR_SPEED = 4
# Block descent extrapolates from this many sweeps, and then measures its gap.
MIXED_SWEEPS = 5
# The curvature of a dense group of up to this many atoms is exact.
EXACT_CURVATURE = 64
# That of another group is found by this many steps of the power method.
POWER_STEPS = 8
# An objective from a Gram matrix is right to about this share of |y|^2.
GRAM_OBJECTIVE_ERROR = 1e-13

# ---- Batches ----

# A block has up to this many signals, over which its set-up is spread.
BLOCK = 2048
# A block's signals have at most this many entries, since they may be copied as dense float64.
BLOCK_ENTRIES = 2**23
# On a Gram matrix signals are so cheap that only this many coefficients repay a block's set-up.
SMALL_BLOCK = 2**17
# If its codes go straight to the output, a block takes no memory and has this many signals.
WRITTEN_BLOCK = 2**16
# Other blocks of a dense output are cut, so that their codes are one part in this many of the plan.
LIGHT_SHARE = 64
# But they keep at least this many signals.
LIGHT_BLOCK = 32
# Each thread gets this many blocks, so that a slow block holds up the others less.
BLOCKS_A_THREAD = 8
# But no block is cut to fewer signals than this for that reason.
THREAD_BLOCK = 256
# If progress is shown, a batch has at least this many blocks.
SHOWN_BLOCKS = 10
# Fewer signals than this gain nothing from sharing their scans.
FEW_SIGNALS = 8
# This many signals are solved first, to see what the index is worth.
TRIAL_SIGNALS = 4
# The index is kept if its scans cost under this many passes, which is what shared scans cost.
SHARED_PASS = 0.05
# At most this many signals share a pass. More would only push one another out of the cache.
MOST_LANES = 16
# So few packed entries stay in the cache, where sharing a pass would only cost memory.
CACHED_ENTRIES = 2**18
# Their fits may take this many bytes together, even if that is more than EXTRA_MEMORY allows.
LANE_BYTES = 14e6

# ---- Continuous dictionaries: the cells of a user's family ----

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

# ---- Continuous dictionaries: the LASSO ----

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

# ---- Continuous dictionaries: the scan of the built-in families ----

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

# ---- PeakFitter ----

# A maximum, a spike, a step or a change of the noise is clear at this many deviations.
CLEAR = 7.0
# One thing is far wider than another at this ratio.
FAR_WIDER = 4.0
# A flank, a foot or a misfit counts once it is this share of the height that it belongs to.
FLANK = 0.2
# The narrowest peak has this FWHM, in the samples at its place.
LEAST_FWHM = 1.8
# The noise is measured in windows of this many samples, which a line or two can spoil but not more.
NOISE_WINDOW = 24
# At least this share of a spectrum is taken to be free of lines.
QUIET_SHARE = 0.2
# The noise has stopped growing with the stride once twice that gives under this many times as much.
PLATEAU_GROWTH = 1.3
# The noise may be this many times what the data showed of it.
NOISE_MARGIN = 1.6
# Noise under this share of the range of y is rounding.
LEAST_DEVIATION = 1e-7
# A fitted parameter takes this many correlation lengths of the noise out of the residual.
FITTED_STRETCH = 4.0
# A spline has at most this many pieces, since each makes the search dearer. A penalised one
# then halves them.
MOST_PIECES = 48
# A spline pays this many times the usual price of a bend, since a wrong tail errs at many samples.
STIFFNESS = 15.0
# The fractions of the peaks of one spectrum usually differ by this much.
SHAPE_SPREAD = 0.12
# By default a peak needs a squared signal-to-noise ratio of this plus 2 log(n_samples).
SNR_MARGIN = 7.5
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
# While peaks are being chosen, steps stop at a gain of this share of a typical price.
PRICE_PRECISION = 0.005
# A peak that gains less than this share of the best in its round waits for the next round.
PEAK_ROUND_SHARE = 0.03
# Overlapping peaks try exchanges only if shape_error is under this.
EXCHANGE_ERROR = 0.03
# No variance is under this many counts, or this share of the average count if that is less.
LEAST_COUNT = 0.05
# Under this many counts, counting is all the noise, and a mean is too rough to serve as a variance.
FEW_COUNTS = 20
# The peaks get at most this many turns to settle with their weights, or with Shirley's step.
MOST_TURNS = 30
# A map with this many values is fitted in processes, and a smaller one in threads.
VALUES_FOR_PROCESSES = 200_000
# A worker takes at most this many spectra of a map at a time.
SPECTRA_A_TASK = 32
