"""Every number that was chosen and not derived, with its reason.

None of them bears on safety: a rounding margin stands beside the bound that it protects.
Compiled code reads those listed in ``_kernels/runtime.pxd``. Sizes of C arrays stay with them.
"""

EPSILON, EPSILON_32 = 2.0**-52, 2.0**-23

# What to prepare for a dictionary.
GRAM_BYTES = 100e6  # the most that a wide problem spends on a whole Gram matrix
GRAM_ATOMS_A_PASS = 20  # a Gram matrix costs a pass for so many atoms, and spares all others
PASSES_A_FIT = 4  # beyond one for each alpha
SMALL_DICTIONARY = 1024  # atoms; below this, many signals are fastest on a Gram matrix,
GRAM_WIDTH = 16  # unless there are more atoms than this for each sample
GRAM_ATOMS_A_SIGNAL = 32  # or for each signal
SMALL_ENTRIES = 2**22  # up to which such a dictionary may be copied as float64 rows
SQUARE_SAMPLES = 256  # from this length on, a step is cheaper on a Gram matrix if X is not wide
TALL, TALL_SAMPLES = 4, 512  # from this ratio and length, scans are too few to be worth sparing
VERY_TALL = 32  # from this ratio, a look at the first rows may spare that matrix
CHANCE_COSINES = 0.75  # an atom's squared cosines sum to a half if those rows are random
WIDE = 4  # atoms a sample, below which an index is as long as the atoms
INDEX_ENTRIES = 2e5  # a pass over fewer entries costs no more than a search of an index
INDEX_ATOMS, INDEX_PROBLEMS = 20_000, 200  # what repays the fifty passes that an index costs
PACKED_GAIN = 6  # how much faster a pass is over packed atoms
SPREAD_ATOMS = 256  # the most unpenalised atoms for which an eigenvalue is worth computing
TRUSTED_TRACE = 1e10  # of a Gram matrix's inverse; beyond it, rounding rivals the least eigenvalue
IMPLICIT_MEAN = 1e3  # a sparse column's square over its variance, past which centring cancels
PRIVATE_BYTES = 2**25  # a larger packed or coarse copy of mapped atoms goes to a file as well
GRAM_BLOCK = 2**29  # multiply-adds in one call of BLAS, between looks at Ctrl-C

# What the first pass of a fit leaves for the later ones.
DIGEST_WIDTH = 2  # atoms a sample, below which the inner solver's time outweighs the scans'
EXTRA_MEMORY = 1 / 3  # of X, for all that a fit allocates;
ATOM_BYTES, LEAF_BYTES = 64, 58  # of which an atom takes this anyway, and this in a run's index
RUN_BYTES = 8e6  # of X, from which runs repay their trials and the upkeep of an index
DEPTH_SAMPLE, RUN_DEPTH, COARSE_DEPTH = 64, 0.35, 0.15  # atoms; l1 over their top product, at most
RUN_LENGTHS, RUN_PLACES = (128, 256), (0.15, 0.55, 0.85)  # tried; the longest that fits is best
NEAR_RUN = 0.03  # of the atoms' spread; a run that is further from its basis proves little
COARSE_ENTRIES = 2**21  # fewer stay in the cache, where a pass costs less than rounding them
COARSE_SAMPLES = 4096  # beyond, cosines are typically as small as the copy's error
COARSE_STEPS = 16  # on a longer path, reusing products costs less than scanning the copy
COARSE_COST = 1 / 4  # of a pass: it reads a quarter of the bytes, or an eighth
COARSE_FEW, COARSE_MANY = 0.02, 0.6  # passes: doubts worth settling at once; and not worth it
COARSE_FAILURES = 2  # in a row, after which the copy is left alone
THREAD_ENTRIES, SHARES = 2**20, 8  # that repay starting a thread; pieces of a pass for each thread

# Indexes.
COHERENCE_SAMPLE, COHERENCE_PROBES, COHERENCE_RANK = 384, 8, 16  # a look that costs a millisecond
COHERENT = 0.9  # the share of a typical atom's square that its neighbours must span
ATOMS_A_SUBSPACE, MOST_SUBSPACES = 8, 64  # over the root of their number; each costs 32 products
DOMES = 2.5  # times the root of the number of atoms: regions then cost what doubts do
COVER_COSINES = 10**6  # so few cosines are cheap to store for every region and atom
LOW_RANK, HIGH_RANK = 24, 32  # of a group's basis; the high one if atoms lie further out than
NEAR_BASIS = 0.004
BASIS_SAMPLE = 256  # atoms that fix a basis well enough
NEAR_HALF = 0.003  # atoms further from a subspace leave more in doubt than a short pass saves
HALF_SAMPLES, HALF_WIDTH = (32, 768), 32  # lengths, and atoms a sample, that repay finding it
OVERSIZED = 2.5  # a group of this many times the mean size is split, at the cost of the smallest
SEED_TRIALS = 4  # candidates for each k-means centre; more add little

# Scans.
SKETCH_SIZE = 48  # a sketch keeps some twenty numbers an atom; a shorter pass cannot be undercut
READ_ALONE = 6  # an atom that an index asks for costs this many times its share of a pass
READ_STRIDED = 16  # in C order, any atom read alone does
READ_LATENCY, READ_LENGTH = 50, 100  # in Fortran order, it costs so many entries more than these
WHOLE_PASS = 0.9  # reading the open atoms must save at least the rest of a pass
SKETCH_BUY, SKETCH_RENT, SKETCH_CHEAP = 0.5, 1.5, 0.1  # passes read alone: now, in all, at least
NEGLIGIBLE = 1e-7  # a unit vector this near a sketch's basis adds nothing to it
RELEVANT = 0.1  # a group is searched for atoms that violate by this share of the worst so far
LONGEST_REST = 64  # scans that an index sits out, so that it is tried again as the residual moves
PLAIN_NOISE = 1 / 32  # the share of the slack that is no more than the rounding of a product

# The working set: how many zero atoms it holds. The dearer a scan, the more it should buy.
LEAST_POOL, MOST_POOL = 32, 4096
GRAM_POOL = 48  # times the atoms, under a root: their Gram matrix costs about two passes
INDEX_POOL = 3, 256  # times the root of the atoms, and the most: an index makes scans cheap
DIGEST_POOL = 64, 128, 1024  # atoms a slot, the least and the most, after a digest
PLAIN_POOL, STRIDED_POOL, SHARED_POOL = (32, 128), (64, 128), (256, 64)  # atoms a slot; the least
SPARSE_POOL = 160, 128  # the same: descent reads every slot, and long columns win the most
PATH_ROUNDS, PATH_SHRINK = 3, 4  # a step along a path lets in few atoms, in its first rounds
WEAK_SCORE = 0.5  # of l1; an atom that scores less seldom enters soon
CLOSE_SCORE = 0.85  # the same, where an idle slot is dear; then also
DEAR_BUCKETS, DEAR_GROWTH = 4, 3  # buckets for each slot, and slots for two atoms of the support
MOSTLY_HELD = 0.3  # a support of this share of the atoms holds them all: scans would save little
FEW_ENTRIES = 2**17  # an exact finish holds all of so small a dictionary: scans would check each

# Inner solvers.
ACTIVE_DENSE, ACTIVE_SPARSE = 128, 32  # supports at which descent is tried; pivots read n entries
SPARSE_SHARE = 1 / 8  # of its entries, below which an atom counts as sparse there
FIRST_SWEEPS, LEAST_SWEEPS = 500, 30  # for an iterative solver that starts, or that takes over
FACTOR_ENTRIES = 4e6  # a triangular factor may always be this large, or as large as X
BASIS_ENTRIES = 2**27  # and Q a gigabyte
LEAST_SHARE = 0.01  # of the worst violation on a shortlist; a new sweep will find better
IDLE_SWEEPS = 6  # with no fall in the objective, after which an active set is cycling
NEWTON_SAMPLES, NEWTON_SUPPORT = 4000, 0.5  # Newton's method in the dual: most n; least support / n
NEWTON_STEPS, NEWTON_CONDITION = 60, 1e10  # and the steps and condition number that it can bear
BLAS_GAIN = 8  # how much faster a product of matrices is than one with a vector, for its work
STAGNANT_SWEEPS = 1000  # in which descent must halve its estimate of the gap
WEAK_COUPLING, STALLS = 0.4, 1  # for simultaneous steps: the most, and steps that may fail to halve
WATCHED = 2  # times the likely change in a product: atoms further from entering are not read
DOUBTFUL_PIVOT = 1e-9  # a squared sine below which a Cholesky factor has few digits left
ZERO_PIVOT = 1e-24  # and below which the atom is dependent
DEPENDENT_PIVOT = 2 * EPSILON  # the same for QR: a length, beside the terms that cancelled
WEAR = 32  # removals, beyond twice its size, whose roundings call for a new QR factor
FEWEST_STEPS, MOST_STEPS = 4, 5000  # of conjugate gradients: worth a try, and worth waiting for
SUPPORTS_TRIED = 8  # by them; a point that needs more was not nearly optimal

# Atoms that overlap few others.
OVERLAPS, FEW_OVERLAPS = 128, 2**24  # entries of their Gram matrix: for each row of X, or in all
OVERLAP_WORK = 16  # multiply-adds for each entry that it may have; more, and X is far from sparse
LIKE, VERY_LIKE = 0.02, 0.6  # cosines: to share a step if free or violating, and in any case
HEAD_START, LIKE_PROBES = 30, 7  # sweeps of plain descent on sparse X; atoms that are then tried
IMAGE_POOL = 32  # pixels a slot; the support grows with the image, and so must the pool
TRANSFORM_COST = 5  # multiply-adds that take as long as a filter by FFT, for each n log n

# Operators and Dask arrays.
NORM_PROBES = 8  # random products; a norm is then known to a quarter
NORM_PULL = -0.7, 1.2  # the most that its logarithm may be corrected: chance goes no further
NORM_DOUBT = 1e4  # how much a square may be underestimated, however bad the luck
OPERATOR_ZERO = 1e-14  # of the largest norm: a smaller column may be nothing but rounding
OPERATOR_ROUNDING = 64 * EPSILON  # up to which an operator is as exact as a matrix
NOT_LINEAR, ADJOINT_SLACK = 1e-4, 1e-10  # far beyond the rounding of float32, and of float64
# An operator and its adjoint may differ by this share, if each rounds its entries to float32.
FLOAT32_ADJOINT = 32 * EPSILON_32
# On two pairs of random vectors, that difference has two singular values in at least this ratio.
LEAST_SPREAD = 1e-5
OPERATOR_COPIES, SHARD_COPIES = 2**21, 2**23  # entries: no dearer than a call; a client's share
SPECTRAL_PATIENCE = 10  # steps that must halve the gap, or else FISTA does better
OPERATOR_POOL = 16  # rows a slot: a tall working set is well conditioned
SHARD_POOL, SHARD_GRAM = 2048, 2048  # atoms: a scan is dear; the most in a whole Gram matrix

# A sum constraint: the search for the level of its row.
ROW_SAMPLE = 256  # atoms whose mean gives the row; so it is at least a sixteenth of their norm
ROW_STEP = 64.0  # a signal that needs a row so many times lighter or heavier gets one
FIRST_SLOPE = 0.75  # of the sum in the level; it is at most 1, and on like atoms over 1/2
LEAST_SLOPE, SLOPE_FALL = 1e-3, 16  # to start from; and a step grows by no more than this factor
BALANCE_TRIALS = 80  # enough to cross float64's digits by halving
BALANCE_NOISE = 64  # a miss within so many roundings that does not halve is noise

# A noise level: the search for its alpha.
NOISE_MATCH, NOISE_STEPS = 1e-6, 60  # how near |r|^2 comes to it, in so many solves
NOISE_TRIALS = 8  # solves that it usually takes
NOISE_FACTOR = 10  # the most that alpha moves in a step, until it is bracketed
LEAST_PENALTY = 1e-7  # of the largest: below it, try none
# Over its natural scale, an l1 penalty this large has brought every coefficient to rest. Under a
# sum it is only where the search starts to ask whether the penalty can still fall.
HIGHEST_L1 = 1e4
# Over its natural scale, a ridge this large leaves the fit within NOISE_MATCH of its limit.
HIGHEST_RIDGE = 1e8
# Two slopes of the penalty that agree to this share are equal, as weights of 0.3 and 0.1 + 0.2 are.
TIED_SLOPES = 1e-9

# The solver on a Gram matrix.
PIVOT_ATOMS, PIVOT_STEPS = 64, 8  # the most for block pivoting; its steps, beyond half the atoms
SPARSE_ATOMS_A_SIGNAL, SPARSE_GRAM_BYTES = 8, 1e9  # up to which sparse atoms share their matrix
GRAM_JOINING = 128  # atoms that may join a descent on it, beyond doubling
GRAM_SETTLED, GRAM_EARLY = 0.05, 0.03  # while a larger share joins, the urge to bring it down to
SMALL_NNLS, NNLS_SHAPES = 2**15, 16  # entries, and shapes, for which nnls keeps a solver ready
EXACT_TRACE = 1e7  # up to which a Gram matrix leaves nnls nine digits of each coefficient
WRITTEN_BLOCK = 2**16  # signals in a block whose codes go straight to the output
SMALL_BLOCK = 2**17  # coefficients in a block: signals this cheap must spread its set-up widely
SWEEPS_AN_ATOM = 4  # beyond, it is cycling
LOOSEST_URGE = 1e-12  # of |y|: a solve that ends with more has failed
SAME_ON_GRAM = 1e-7  # of the loss: with no penalty, a larger gap leaves a signal to the loop
OWN_TRACE_ATOMS = 48  # up to which factoring one signal's whole matrix beats the loop

# max_nonzero.
SEARCH_START = 256  # atoms beyond twice the limit; the smaller ones of a solution go untried
DROPS_TRIED = 12  # of the smallest members, to leave or be swapped
FEWEST_CANDIDATES, MOST_CANDIDATES = 4, 48  # for a member's place; each trial costs k^3,
SWAP_WORK = 2e6  # and all together this much
SWAPS_AN_ATOM, SWAP_NOISE = 8, 1e-13  # the most swaps; the share of |y|^2 that one must gain

# Stopping. First, shares of |y|^2.
FAINT = 1e-7  # of |y| |x|: a smaller l1 is lost in the residual
SLACK = 16 * EPSILON  # of |r| |x|: what QR-based solvers leave of the optimality conditions
LOOSEST_GOAL = 1e-7  # users of coordinate descent rely on ending far below a loose tol
NEAR = 1e-13  # from where the exact finish is faster than more iterations
LEAST_GAP = 256 * EPSILON  # that y - Xw can show; a smaller tol means this
LEAST_NOISE = 1e-11  # in a gap, that a smaller tol puts up with
LEAST_EXCESS = (4 * EPSILON_32) ** 2  # that any float32 coefficients may cost
NOTHING = 1e-24  # that is worth an exact finish
USEFUL_GAP = 1e-5  # up to which the gap of rounded coefficients is the one reported
# Shares of the objective.
CLOSE = 1e-3  # an answer this near the optimum needs no warning
SAME = 1e-9  # and this near, no exact finish
DAMPED = 0.25  # a damped optimum that owes more to rounding than this is a matter of luck
RUNGS, RUNG_FACTOR = 4, 4  # dampings tried: rounding is luck, so they straddle its typical cost
FIRST_DAMPING_32 = EPSILON_32 / 32  # in float64 they start at its epsilon
# Rounds.
INNER_SHARE = 0.3  # of the goal, for the inner solver, whose estimate of the gap is rough
EARLY_SHARE = 1e-3  # of the gap, while violators wait outside
RETRY_SHARE = 0.1  # of a target that proved too loose
GAP_PROGRESS = 0.99  # a gap that falls less is not progress
IDLE_ROUNDS, IDLE_STEPS = 4, 200  # without progress; a round may be one FISTA step

# Batches.
BLOCK = 2048  # signals, over which the set-up of a block is spread
BLOCK_ENTRIES = 2**23  # of signals, which a block may hold as dense float64
LIGHT_BLOCK, LIGHT_SHARE = 32, 64  # signals at least; their codes are this part of the plan
THREAD_BLOCK, BLOCKS_A_THREAD = 256, 8  # with several each, a slow block holds up the others less
SHOWN_BLOCKS = 10  # at least, if progress is shown
FEW_SIGNALS = 8  # fewer gain nothing from sharing their scans
TRIAL_SIGNALS = 4  # solved to see what the index is worth
SHARED_PASS = 0.05  # what a signal's share of a shared scan costs, in passes
CACHED_ENTRIES = 2**18  # packed entries that stay in one core's cache, so that one lane is best
ENTRIES_FOR_LANES, PACKED_LANES = 2_500_000, 32  # beyond, four lanes more share each such read
BLAS_LANES = 16  # each float32 pass converts the atoms, which only so many lanes repay
LANE_SHARE, LANE_BYTES = 1 / 3, 14e6  # lanes may take this share of X, or so much
WHOLE_TILE, TILE_ENTRIES = 1_500_000, 49_152  # converted atoms are kept, or fit in the cache
POLL_WORK = 5e7  # multiply-adds between looks at Ctrl-C: a few hundredths of a second

# Continuous dictionaries. By the number of parameters: a cell's nodes along each axis at first and
# once refined, and the error that is enough at first. Few cells ever need to be refined.
CELLS = (2, 2, 1e-4), (16, 24, 1e-4), (10, 18, 3e-4), (8, 12, 3e-3), (6, 9, 2e-2)
UNRESOLVED = 0.2  # an error at which halving would not be enough, so the cell is quartered
CELL_TRIM = 0.25  # of the error, that dropping terms may add; and so may compressing them
CHECKS, CHECK_SAFETY = 6, 2  # points off the nodes for each axis; the error is twice the worst
PROBES = 4096  # such points in the whole of the ranges at least, to meet narrow features
CHUNK_ENTRIES = 2**15  # of atoms at a time, whose temporaries then stay in the cache
SURVEY = 64  # atoms that show the family's scale
THINNEST = 2.0**-42  # of a range: a cell this thin that no series fits holds a jump
CELL_PROGRESS, CELL_NOISE = 0.85, 1e-6  # so small an error that falls no more is the function's
CELL_SETBACKS = 2  # in a row; at a kink, one may be chance
TINY_ATOMS = 1e-9  # of the largest; without standardizing, errors this small are of no account
VANISHED, FADE = 1e-150, 18  # of the largest: atoms fade out round this, over so many e-folds
IN_BASELINE = 1e-8  # of an atom; if no more lies outside the baseline, half its digits are lost
NO_WAVE = 1e-6  # the same for a sinusoid, whose argument rounds more
SUMMIT_SHARE = 0.02  # of its violation, to which a maximum is found; Newton steps do the rest
SUMMIT_WORK = 2e9  # multiply-adds on one cell, after which its bound stands; a ridge takes more
ERROR_SHARE = 0.5  # of the worst violation, from which a cell's error could hide a worse one
LEAST_TOL = 1e-13  # the cells' own rounding keeps any gap above this
DIFFERENCE = 2e-4  # of a cell: its square and the rounding over its square are both near 1e-8
POLISH_STEPS = 50  # Newton steps on all the atoms between two scans
REFIT_TURNS = 10  # of so many steps, in the last refit
ADMIT_SHARE = 1e-4  # of the worst violation squared, at which the fit of a new atom stops
WIDE_ATOM = 1.02  # its square over that outside the baseline, from which it shifts the baseline
PLATEAU = 1e-4  # a noise level is out of reach if a fourfold lower penalty gains only this share

# The scan of the built-in families.
CELL_WIDTHS = 6  # a cell of peaks spans so many of its least width, and a factor of 2 in width
CELL_CYCLES = 3  # a cell of sinusoids spans so many cycles over the samples
SPREAD = 10  # grid points each way over which a Fourier transform spreads a sample
NEAR_BASELINE = 1e-4  # an atom with less of its square outside the baseline is projected itself
LOST_DIFFERENCE = 1e-12  # the share at which a difference of squares has too few digits left
EVEN_SIZES = 1.01  # squared sizes that differ by less in a box hide nothing between its nodes
RESOLVED = 0.2  # a box is halved if a series for the log of the sizes errs by more
NORM_MARGIN = 1.25  # no atom of a cell is longer than this times the longest at its nodes
MOST_BOXES = 4000  # parts of one cell in one search, after which its bound stands as it is
HURRIED_BOXES = 100  # the same, where the bound is only reported

# Where an atom lies. Atoms whose cores overlap are neighbours, and move together.
GAUSS_CORE = 2.5  # standard deviations each way
LORENTZ_CORE = 5  # half widths each way
WAVE_CORE = 2  # cycles over the samples, each way in frequency
CORE_HEIGHT = 0.03  # of its largest value, at which the core of a user's atom ends
LORENTZ_WINDOW = 40  # half widths, beyond which a tail is left out of the Hessian
FEW_SAMPLES = 1024  # up to this many, every trial reads them all

# Newton steps on the atoms.
FIRST_DAMPING, LEAST_DAMPING, DAMPING_FACTOR = 1e-3, 1e-13, 8  # as in Marquardt's method
BOUND_PASSES = 4  # times that a step is solved again, with more unknowns held at their bounds
MERGED = 1e-7  # two atoms are one if their cosine is this near to 1
IDLE_CHANGE = 1e-9  # a coordinate is fixed if its whole range changes the atom by only this share

# The search for components.
LONGEST_NEIGHBOUR = 8  # an atom that is so many times longer than another does not move with it
SMALL_GROUP = 8  # a group takes in the neighbours of neighbours until it has so many atoms
LARGEST_EXCHANGE = 12  # atoms in a group, beyond which no exchange is tried
STRETCH_MARGIN = 1.25  # cores each way, that a trial reads beyond those of its atoms
FIRST_STEPS = 4  # Newton steps on all atoms after a round, before those that are needless go
TRIAL_STEPS = 25  # Newton steps in a trial
ROUGH_SHARE = 1e-3  # of one sample's share of the loss, at which a trial's steps stop
LOCAL_VIOLATION = 1e-2  # of the penalty: a new atom that passes it by less needs no fit of its own
SURVEY_SHARE = 0.6  # of its price, that a lone atom must show on the survey's rough grid
HIDDEN_SHARE = 0.2  # the same for one that its neighbours partly imitate
LIKE_LENGTH = 3  # atoms do not imitate one that is so many times longer
PROMISE = 0.3  # of its price, that the first step of a trial must promise
WORTH_DOUBT = 8  # an atom is tried for dropping unless it seems worth so many times its price
SPARE_ATOMS = 2  # beyond n_components, that are added before the least useful are dropped
LOW_PRICE, LOW_PRICE_ROUNDS = 0.1, 3  # a search that BIC has stalled goes on at this share of it
STRUCTURED = 60  # Ljung and Box's statistic on 10 lags, which white noise passes once in 3e8 times
CORRELATED = 0.3  # and the least sum of their squared correlations
DIP_RATIO = 2  # how much more a negative atom must explain than any positive one, for a warning
ROUND_SHARE = 1e-2  # of a round's best gain, below which an atom waits for the next round
COUNT_SHARE = 0.1  # the same with n_components, where such an atom would take the place of a peak
LEAST_FALL = 1e-2  # in n log(loss), for each group of atoms, that counts as progress
LEAST_BIC_FALL = 1  # the same in BIC, where a smaller difference is no evidence
REFIT_SHARE = 1e-26  # of the loss, at which the last refit stops
SPLIT_ANGLE = 0.4  # between an atom and each of its halves
WIDE_SPLIT = 0.8  # an exchange also tries this angle, which leads to other optima
EXACT_FIT = 1e-22  # of |y|^2: a smaller loss is rounding, which no further atom should fit
PREDICTED_ENTRIES = 2**20  # of atoms, that a prediction holds at a time

# PeakFitter: what counts as a peak. A peak's price is what it must take off the squared residual.
# Some sample must reach this share of a peak's height, or its height would be a guess.
SEEN = 0.05
# The same share for a peak that covers fewer than three samples.
SEEN_NARROW = 0.5
# An asymmetry is one parameter at a known place, so it costs only this share of a peak's price.
ASYMMETRY_PRICE = 0.5
# It must also gain this share of the misfit that shape_error allows the peak.
ASYMMETRY_ERROR = 0.2
# An asymmetry gains at most about this share of its peak's square, so faint peaks never try one.
ASYMMETRY_GAIN = 0.1
# A candidate is tried if it promises to gain this share of what its overlap with others costs.
ENTRY_OVERLAP = 0.1
# A peak is in the shadow of a neighbour if it is under this many times shape_error of that.
SHADOW = 10.0
# While peaks are being chosen, steps stop at a gain of this share of a typical price.
PRICE_PRECISION = 0.005
# A peak that gains less than this share of the best in its round waits for the next round.
PEAK_ROUND_SHARE = 0.03
# To tell what a further peak could gain, this many of a survey's best are scored exactly.
RESCORED = 6
# Overlapping peaks try exchanges only if shape_error is under this.
EXCHANGE_ERROR = 0.03
# Peaks may take up this share of the samples with their parameters.
MOST_PARAMETER_SHARE = 0.75
# By default a peak needs a squared signal-to-noise ratio of this plus 2 log(n_samples).
SNR_MARGIN = 7.5
# The best score that noise leaves is about this share of that ratio. No bound need be far lower.
USUAL_BEST = 0.8
# A column of the baseline must gain this many variances of the noise, times log(n_samples).
COLUMN_PRICE = 1.0
# A baseline that is behind tries further peaks only if this many like the best could close the gap.
RIVAL_PEAKS = 2
# It tries only those that gain this share of what the best does.
RIVAL_SHARE = 0.3
# A baseline may not grow so loose as to swallow a peak that is this many times the residual's RMS.
SOLID_HEIGHT = 10
# A peak that looks like background costs this many peaks, when two baselines are compared.
BACKGROUND_PRICE = 6
# It looks so if its FWHM is at least this share of the span, and it has one of the next two signs.
BACKGROUND_FWHM = 0.14
# The first sign: it is this many times wider than the median of the narrow peaks.
BACKGROUND_RATIO = 5
# The second sign: an end of the samples is within this many FWHMs of its centre.
BACKGROUND_MARGIN = 0.9
# On a spline, the widest peak has this FWHM in pieces. A B-spline's own FWHM is 1.44 pieces.
SPLINE_FWHM = 0.75
# A spline has at most this many pieces.
MOST_PIECES = 32
# And each piece has at least this many samples on average.
SAMPLES_A_PIECE = 16
# The narrowest peak has this FWHM in samples, where they are densest.
LEAST_FWHM = 1.8
# A peak under this share of the tallest is not solid, and may be background if it is wide.
LOW_PEAK = 0.1
# A spline's widest peak must be this many times as wide as any such solid peak.
SOLID_ROOM = 1.5
# No baseline wins with more than this many times the squared residual of another.
MOST_WORSE = 3
# A looser baseline may change the peaks by at most this many times the largest residual.
MOST_TRADE = 2
# Peaks under this many times min_snr must also fit better than correlated noise alone would.
FAINT_SNR = 2
# By that measure they and their baseline must gain this share of their prices.
FAINT_PRICE = 0.7
# Shirley's background and the peaks are fitted in turns, at most this many.
SHIRLEY_TURNS = 30
# In this many of those turns peaks may come and go. After them the peaks only move.
SHIRLEY_SEARCHES = 3
# Shared parameters and the choice of peaks are fitted in turns, at most this many.
SHARING_TURNS = 4
# An oversampled spectrum is searched in no fewer bins than this.
FEWEST_BINS = 1100
# A second difference of the bins is noise if it is under this many of their robust deviations.
BEND_NOISE = 6
# It is mild if it is under this share of their range, as for a tallest peak 3.5 bins wide.
MILD_BEND = 0.45
# Peaks whose extent is under this many bins are then sought in all the samples.
BIN_EXTENT = 2.5
# A map with this many values is fitted in processes, and a smaller one in threads.
VALUES_FOR_PROCESSES = 200_000
# A worker takes at most this many spectra of a map at a time.
SPECTRA_A_TASK = 32

# PeakFitter: the noise.
# The residual is clipped at this many robust deviations, so that unfitted peaks count little.
NOISE_CLIP = 4.0
# The noise is correlated up to the first lag that is under this many standard errors.
LAG_ERRORS = 2.0
# Prices rise by this much times the correlated lags over the samples, for the estimate's error.
NOISE_DOUBT = 8.0
# They rise by at most this factor.
MOST_DOUBT = 3.0
# A fitted parameter takes this many correlation lengths of the noise out of the residual.
FITTED_STRETCH = 4.0
# Noise is white at heart if second differences over 3 samples have under this times the variance
# of those over 1. Autoregressive noise with a correlation of 0.9 has 2.9 times.
WHITE_ROUGHNESS = 1.7
# A peak then need stand out of no more than this many times the white variance.
MOST_OVER_WHITE = 30.0
# A peak must gain this many times what it could by filling a baseline that has been pulled down.
PULL_PRICE = 9.0
# Noise under this share of the range of y is rounding.
LEAST_DEVIATION = 1e-7
# A round allows for this many peaks at the threshold that hide in the estimate of the noise.
HIDDEN_PEAKS = 2.0
# If a peak shows despite correlated noise, others may enter beside it at its variance over this.
ROUND_DISCOUNT = 3.0
# No bold round is tried unless the residual's variance is this many times its white part.
BOLD_EXCESS = 3.0
# A bold round takes correlated noise for peaks not yet fitted, and divides its variance by this.
BOLD_DISCOUNT = 25.0
# A residual looks like peaks, and not like Gaussian noise, if its skewness is above this.
BOLD_SKEWNESS = 0.5
# So it does if its excess kurtosis is under this, as that of a dense comb is.
BOLD_KURTOSIS = -0.9
# With fewer bumps than this, those two say little, and a bold round costs little.
FEW_BUMPS = 40
# Such a residual is still left alone if it is under this share of the tallest peak.
BOLD_SHARE = 0.02
# A bold round on a residual that looks like peaks need gain only this share of their prices.
BOLD_PRICE = 0.5
# The order of the autoregression that judges a bold round.
NOISE_ORDER = 8
