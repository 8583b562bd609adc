"""The chosen numbers of the Poisson loss."""

# A count is unexplained while its mean is under this share of the average count.
LEAST_MEAN = 1e-100
# Up to this many atoms are all kept in play, since a scan would cost more than their products.
ALL_HELD = 256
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
# Where least squares needs a weight for a sample with no count, it gets this share of the usual.
EMPTY_WEIGHT = 1e-3
# A start whose gap is over this share of the total count is too far for Newton's curvature.
FAR_GAP = 0.1
# A solve of least squares aims at this share of the present gap.
MODEL_SHARE = 1e-3
# The intercept of such a solve may leave this share of the present gap.
INTERCEPT_SHARE = 0.03
# It is moved at most this often for one step.
INTERCEPT_STEPS = 8
# From one move to the next, the estimate of its curvature falls by at most this factor.
INTERCEPT_REACH = 10
# In lanes there is no line search. Up to this fall of a mean, a step is sure to gain.
LANE_FALL = 2 / 3
# A Hessian in lanes gains this share of its diagonal, which is a few dozen roundings.
LANE_DAMPING = 1e-14
# A lane that has taken this many steps leaves its signal to the solver that has a line search.
LANE_STEPS = 40
