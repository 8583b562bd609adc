"""The chosen numbers of group fits."""

from sklearn_jointscreen._methods.tuning import Effort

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
# A criterion's curve jumps wherever a group enters, but each trial takes rounds in Python.
GROUP_SEARCH = Effort(steps=4, together=1, rounds=6, others=3, pieces=2, least_gain=0.05)
# Degrees of freedom are exact up to this many free atoms, and are estimated beyond.
EXACT_GROUP_FREEDOM = 1500
# On a whole Gram matrix a step lets in at least this many groups, and else half as many as are in.
JOINING_GROUPS = 10
# Such a step is cut to a quarter until it is this share of the whole.
LEAST_GROUP_STEP = 0.01
