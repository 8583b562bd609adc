"""The chosen numbers of ``PeakFitter``. Those of its compiled moves are in the layer below."""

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
# Once a fit has shown the tails, a spline's tie to the envelope counts this many times more, and
# the price of its bends this many times less.
FIT_TRUST = 3.5
# The fractions of the peaks of one spectrum usually differ by this much.
SHAPE_SPREAD = 0.07
# A first fit may be off by this much in the fraction that the peaks have in common.
FRACTION_DOUBT = 0.25
# Between two lines that are under so many widths apart, y may well stay above the baseline.
BLEND_REACH = 3.0
# A residual shows another shape at so many standard errors.
SIGNIFICANT = 2.5
# By default a peak needs a squared signal-to-noise ratio of this plus 2 log(n_samples).
SNR_MARGIN = 7.5
# While peaks are being chosen, steps stop at a gain of this share of a typical price.
PRICE_PRECISION = 0.005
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
