"""The numbers of the core that were chosen and not derived, each with its reason.

Each layer above has such a module too. None in this one bears on safety: a rounding margin stands
beside the bound that it protects. Compiled code reads those in its ``Tuning`` struct. Sizes of C
arrays stay with them. A *pass* is the product of every atom with one vector.
"""

from sklearn_jointscreen._types import EPSILON, EPSILON_32

# ---- What the atoms cost ----

# A dense Gram matrix costs one pass for every so many atoms.
GRAM_ATOMS_A_PASS = 20
# A Gram matrix of sparse atoms costs this many passes for each atom.
SPARSE_GRAM_PASSES = 0.625
# In C order, an atom that is read alone costs this many times its share of a pass.
READ_STRIDED = 16
# A contiguous atom that is read alone costs as much as this many further entries.
READ_LATENCY = 50
# A search of an index is worth a plain pass while it takes under this share of its multiply-adds.
INDEX_SHARE = 0.6
# A multiply-add on a sparse atom takes as long as this many on a dense one.
SPARSE_ENTRY = 5
# A pass over packed atoms is this many times faster than a plain one.
PACKED_GAIN = 6
# The atoms of a cell are bounded by so many directions that what those leave out adds at most this
# many deviations of the noise to a product.
CELL_SLACK = 1.0
# A filter by Fourier transforms takes as long as this many multiply-adds, for each n log n.
TRANSFORM_COST = 5
# Calling it takes as long as this many more.
TRANSFORM_CALL = 50_000
# A multiply-add on the overlap of two atoms takes as long as this many in a product of matrices.
PAIR_COST = 8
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
# An index that has failed sits out this many scans, which is about what one signal takes.
FIRST_PAUSE = 8
# If it fails again it sits out more, but at most this many, since the residual moves on.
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
# A pool of the root of this times the atoms has a Gram matrix that costs about one pass.
GRAM_POOL = 8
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

# ---- Units ----

# Units are this many powers of two apart, so any product of a few sizes in one stays in range.
UNIT_STEP = 96

# ---- The routes of counts and of smoothness ----

# A scan of many atoms under the Poisson loss offers one candidate for every so many atoms.
ATOMS_A_CANDIDATE = 200
# It offers no fewer than this many.
LEAST_CANDIDATES = 64
# On dense atoms, Newton's step forms the Hessian of a support of up to this many.
DENSE_HESSIAN = 600
# Counts are solved in lanes on up to this many atoms, where each step forms the whole Hessian.
COUNT_LANE_ATOMS = 16
# For that, the samples times the square of the atoms may be at most this.
COUNT_LANE_TABLE = 2**21
# On others it does so while that takes up to this many multiply-adds.
HESSIAN_WORK = 2e7
# Signals with groups share the Gram matrix of up to this many atoms.
GROUP_GRAM_ATOMS = 2000
# Up to this many atoms, smoothness factors a dense Hessian.
SMOOTH_ATOMS = 1500
# Beyond this many, a sketch is quicker where X has a low rank and L links only close atoms.
STRUCTURED_ATOMS = 500
# A layer makes a dense copy of atoms that are not dense only up to this many entries.
COPIED_ENTRIES = 2**23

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
