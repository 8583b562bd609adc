"""The chosen numbers of smooth fits."""

# The squared norm of a column of L, times l2, may be this many times the largest of X.
STRONGEST_ROUGHNESS = 1e24
# L may be copied as a dense array if it has up to this many rows for each atom.
DENSE_ROWS = 4
# So it may if that array has up to this many entries.
DENSE_ENTRIES = 2**22
# L'L is factored for a preconditioner if no entry is further than this from its diagonal.
WIDEST_BAND = 16
# Its diagonal is raised by this share, since differences are singular.
BAND_SHIFT = 2e-15
# A wider band is factored beside a whole sketch of X, if that takes up to this many multiply-adds.
BAND_WORK = 1e9
# A sketch of X starts with this many directions.
SKETCH_RANK = 48
# It doubles them while that leaves under this share of what was left before.
SKETCH_FALL = 1e-2
# It has at most this many, since a step costs their square.
MOST_RANK = 192
# It drops a direction that has under this share of the squares of X, which is their rounding.
WEAKEST_DIRECTION = 1e-15
# What is left of X counts as at least this share of its squares.
LEAST_REST = 1e-11
# After this many projected steps, a few moving atoms may go to the active-set method.
PROJECTED_ROUNDS = 3
# That is done while at most this many are free.
FEW_FREE = 1000
# Beside their neighbours, this many violators go with them.
FAR_JOINERS = 64
# A projected step that does not gain is solved again at most this often, on fewer atoms each time.
MOST_DROPS = 4
# A projected step is cut to a quarter at most this often.
MOST_QUARTERINGS = 20
# A dear search starts as if the variance of the noise were this share of the signal's.
SMOOTH_START = 5e-4
# A preconditioner takes no cosine to be weaker than this share of the blur's strongest.
LEAST_POWER = 1e-8
# A blur is slanted if mirroring it changes its power spectrum by this share of its norm.
SLANT = 0.3
# The `Framed` basis costs the square of a side of the scene, and serves up to this side.
LONGEST_FRAMED = 400
# In two dimensions it serves only under a penalty below this share of the blur's strongest power.
WEAK_STRENGTH = 1e-4
# Its waves are found under this many times the penalty. Any basis is kept within that ratio.
FRAMED_STIFFNESS = 10
# It splits a kernel into products of one factor for each axis, and drops those under this share.
LEAST_FACTOR = 1e-3
# Cosines take its place if there are more pairs of such products than this.
MOST_FACTOR_PAIRS = 2**20
# While the face still changes, conjugate gradients lower their error to this share.
ROUGH_STEP = 3e-2
# Once a whole step has stayed within its face, they lower it to this share.
STEADY_STEP = 1e-4
# After this many steps, and each time that doubles, they stop if the bounds would leave no gain.
FIRST_LOOK = 4
# Rounds that gain alike are taken to gain less by at least this share each.
SLOWEST_FALL = 1e-2
# A round takes at most this many of their steps.
STEPS_A_ROUND = 500
# A step must gain this share of what its slope promises.
ARMIJO_SHARE = 1e-4
# An iterative trial of a criterion ends within about this share of its objective.
TRIAL_EXCESS = 1e-5
# An exact trial is the answer if its gap is under this share of its objective.
EXACT_TRIAL_GAP = 1e-13
# A solve may take this many times `max_iter` products with the Hessian.
STEPS_AN_ITERATION = 10
# The model of a Poisson step is solved to this share of what the last step gained.
SMOOTH_MODEL_SHARE = 0.1
# No sample curves a Poisson step by less than this share of what a typical count would.
LEAST_CURVATURE = 1e-6
# Rounding hides a gap under this share of the total count.
COUNT_ROUNDING = 1e-13
# Under counts, an atom whose sum is below this share of the largest is held by smoothness alone.
UNSEEN_SHARE = 1e-3
# The eigenvectors of the differences are found along an axis of at most this many atoms.
LONGEST_WAVES = 2200
# One whose eigenvalue is under this share of the largest is lost in their rounding.
RESOLVED_POWER = 1e-14
# The data pays for the violations in about this many of the slowest of them.
SLOW_WAVES = 256
# Conjugate gradients find how, to this share of its energy.
SLOW_ERROR = 1e-7
# They take at most this many steps for that.
SLOW_STEPS = 12
# The splitting looks at its progress after this many steps.
SPLITTING_STEPS = 10
# It does so at most this often.
SPLITTING_TURNS = 8
# It stops once those steps have changed the scene by under this share.
SPLITTING_CHANGE = 0.01
# The split of the loss weighs this share of the loss's curvature.
LOSS_WEIGHT = 0.15
# That of the bounds weighs this many times more if all the pixels meet them than if none does.
BOUND_WEIGHT = 60
# A step of the splitting goes this many times as far as its aim.
RELAXATION = 1.8
# An intercept of counts starts at a level under which this share of the image lies.
DARK_SHARE = 0.1
# A trial within this factor of a strength is a better start than the splitting would give.
LIKE_STRENGTH = 1.5
# A start is raised under a stray count only by the atoms that have this share of the most.
LEAST_LIFT = 1e-3
# An atom is dim if its square is under this share of that of the well seen.
DIM_SHARE = 0.2
# So it is if the weights under it are below this share of the usual ones.
DIM_WEIGHT = 0.02
# A preconditioner evens out the weights under the atoms, down to this share of the usual one.
LEAST_SCALED = 0.2
# At most this many dim atoms are factored, in an image and in a volume, which fills in more.
MOST_DIM = 200_000, 8000
# Their factor serves until this share of them has come to rest or left it.
STALE_SHARE = 0.03
# Dim atoms make a *sheet*, or wide unseen region, if some are this far from every well seen atom.
SHEET_DEPTH = 8
# A barrier finds where a sheet meets its bounds, once projections have failed for so many rounds.
SHEET_ROUNDS = 3
# It starts this many times as far within the bounds as the longest move of one atom by itself.
BARRIER_START = 30
# It takes at most this many steps.
BARRIER_STEPS = 30
# Each goes at most this share of the way to a bound.
TO_THE_BOUND = 0.99
# It ends at this share of the excess that is allowed, since only then is it clear which atoms rest.
BARRIER_SHARE = 1e-4
# The differences of a grid of up to this many atoms are kept between fits, in a few megabytes.
KEPT_GRID = 400
