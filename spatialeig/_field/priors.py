"""Every prior and every threshold of the field model, each with its reason.

Tolerances, step sizes and the periodogram's grid stand beside the code that uses them. The manual's
page of equations has the same table. Lengths are in units of the sites' root-mean-square distance
from their centre, and times in units of the dates' SD. A variance is on the link scale; for normal
errors, it is a share of the plain model's residual variance.
"""

from typing import NamedTuple

import numpy as np


class Prior(NamedTuple):
    """Of a parameter θ, which is the logarithm of a size v unless `is_log` is false:

    log prior = shape · θ − RATE · √v [if shape > 0] − floor / v − (θ − θ₀)² / 2 sd²
    """

    start: float  # the size at which the search sets out; θ₀ is its logarithm
    shape: float = 0.0
    sd: float = np.inf
    floor: float = 0.0
    is_log: bool = True
    is_stretch: bool = False  # these share one Student prior instead

    @property
    def is_variance(self) -> bool:
        return self.shape > 0


# ---- Variances. Each SD has a gamma prior. A shape above zero keeps a part that the data cannot
# rule out, as averaging over models would (Chung et al. 2013): the larger, the more firmly.
RATE = 0.2  # an SD of 5 costs one unit of log-likelihood, so only runaway fits feel it
PRESENCE_RATE = 0.5  # presences hardly bound the SD from above, and their slopes grow with it
ROUGH = Prior(0.5, shape=0.05)  # the usual pattern, and so the one that is held on to most
SMOOTH = Prior(0.1, shape=0.02)  # when it is there, the data show it
TREND = Prior(0.03, shape=0.02)  # when there is one, the data show it
BROWNIAN = Prior(0.3, shape=0.02)  # the trend of a tree, where it is the usual pattern
LEVELS = Prior(0.3, shape=0.3)  # few groups often hide their variance, and a zero misleads badly
NUGGET = Prior(0.1, shape=0.1)  # without one, noise would pass for a very short range
DISPERSION = Prior(0.2, shape=0.2)  # the family's own noise; zero would interpolate the data
CYCLE = Prior(0.3, shape=0.3, floor=6.0)  # a seasonal covariate can hide the response's season
PASSING = Prior(0.1, shape=0.1)  # a place's own drift is common, and hard to see in few dates
LOCAL_TRENDS = Prior(0.03, shape=0.05)  # as firmly held as the rough field
CURVE = Prior(0.1, shape=0.1)  # whoever asks for s(x) expects some bend
SMOOTH_SLOPE = Prior(0.1, shape=0.5)  # a slope gets a field only after a test has found one
ROUGH_SLOPE = Prior(0.05, shape=0.3)  # keeps a varying slope's intervals honest at fine scales
SLOPE_BY_PLACE = Prior(0.03, shape=0.2)  # the same, where places are visited again

# ---- Ranges and shapes. The logarithm of each has a normal prior.
RANGE_POWER = 1 / 3  # a range is centred on spacing^(1/3): nearer to the extent than to the spacing
RANGE_SD = 1.2  # at least; the spacing always lies within two SDs of the extent
WIDEST_SPACING = 0.5  # very few sites say nothing about the range
SHAPE = Prior(2.0, sd=1.5)  # from a blend of many scales (0.1) to the Gaussian kernel (40)
FADING = Prior(4.5, sd=2.5)  # a cycle usually keeps its timing through the whole series
FEWEST_TURNS_KEPT = 10.0  # the floor of that range, in periods; or a cycle would mimic noise
OVERTONES = (0.5, 0.3, 0.2)  # their shares of a cycle; a weekend or a rainy season is no cosine
PASSING_TIME_SD = 2.0  # around √(step between dates): from one date to the whole study
SLOPE_RANGE = Prior(0.6, sd=0.8)  # a slope can be seen to vary only over broad regions
VELOCITY = Prior(0.0, sd=0.4, is_log=False)  # in spacings per step of time; most patterns stay
POWER = Prior(0.0, sd=1.5, is_log=False)  # the logit of Tweedie's power: about 1.05 to 1.95
STRETCH = Prior(0.0, is_log=False, is_stretch=True)  # no direction is preferred
STRETCH_TAIL = 4.0  # log prior = −2 log(1 + |stretch|²): mostly none, now and then a lot

# ---- Which parts a model gets.
THIN_MAP = 6  # its longest axis over its shortest; such a map is also tried stretched to a ball
EUCLIDEAN_ERROR = 0.02  # supplied distances that a map reproduces this well are taken for one
CURVE_KNOTS = 10  # as in mgcv: enough for any response curve that a survey can show
VALUES_PER_KNOT = 2  # a curve through every value of x could pass for the levels of groups
MOST_CYCLES = 4  # a day, a week, a year and a tide
CYCLE_SAMPLES = 20  # a periodogram of fewer has no background to judge a peak by
PEAK_TURNS = 2.5  # over the whole series; anything slower makes no peak
RESPONSE_PEAK_ODDS = 3.5  # the log odds against a peak: noise shows one in 3% of series
COVARIATE_PEAK_ODDS = 1.5  # lower, since a covariate's false peak cannot bias the test
MAP_PEAK_ODDS = 6.0  # for either on a map, where waves are rare
SLOW_TURNS = (0.7, 3.5)  # the slow waves that are looked for in a covariate, in turns
SLOW_SHARES = (0.7, 0.45)  # of its variance, at one turn and at two; a drift often looks like one
SLOW_CHANCE = 0.005  # that noise has such a share at a given period

# ---- The tests. A sandwich is noisy, so it counts only as far as it stands out.
DOUBT = 1.5  # SDs by which a sandwich must stand out to count half, as 1 in 15 does by chance
STEEPNESS = 3.0  # of that logistic weight, per SD: a gentle slope, so that no p-value jumps
WINDOW_SHARE = 1 / 3  # of the samples, in a region; smaller regions showed nothing more
WINDOW_CENTRES = 64  # of a study that is too large for a region around every sample
FEWEST_WINDOWS = 4  # fewer groups leave a sandwich no degrees of freedom
LEAST_RESIDUAL = 0.25  # of a residual's variance; the lone row of a category has none left
LEAST_SEEN = 0.2  # of a slope's variance, which the windows' residuals must be able to show
LEAST_CURVATURE = 0.25  # of XᵀV⁻¹X, after Laplace's correction, which fails where it takes more
LEAST_DF = 3  # a faint part's variance is uncertain only downwards, which Satterthwaite misses
LEAST_BEND = 0.05  # of a degree of freedom; with less, a curve's next bend is not tested
NOTABLY_WIDER = 2.0  # a sandwich that multiplies a variance by more gets a note
ONE_CULPRIT = 0.5  # of a sandwich; a sample that gives more is blamed alone
RUNAWAY_SD = 10.0  # on a log or logit scale; a textbook model with more has no finite estimate
OVERDISPERSED = 2.0  # Pearson's ratio from which a textbook model gets a note, as a filter does
SLOPE_TEST_KNOTS = 60  # a slope that varies faster than so many places can show is not looked for
SLOPE_TEST_RANGES = (0.3, 1.2)  # of the varying slopes that are looked for: patches, and a tilt
BROAD_SHARE = 1 / 3  # of the eigenvectors, which `by_scale` calls broad
LEAST_FINE = 0.05  # of a covariate's variance; with less, its fine-scale slope is useless

# ---- The check of the number of zeros. It decides a note, and no estimate.
ZEROS_RUNS = 200  # data sets that are simulated to check the number of zeros
ZEROS_TAIL = 0.025  # of them, on either side; a fit follows its own data, so alarms are rarer
ZEROS_GAP = 0.03  # of the number; a large study would otherwise report a trifle

# ---- Prediction. These keep a mean on the scale of the data, and change no estimate or test.
SLOPES_SD = 2.5  # between the levels of a factor, on a log or logit scale (Gelman et al. 2008)
HEADROOM = 5.0  # times the highest sampled rate: the most that limits take to be conceivable
MEAN_HEADROOM = 2.0  # times what a rate is sure to reach: room enough to leave its mean unbent
FAR_OUTSIDE = 0.5  # of a covariate's sampled range; a value so far beyond it is not supported
TOTAL_DRAWS = 1_000  # they give a limit of a total to within a tenth of its standard error

# ---- Computing. These trade time against digits.
ONE_BLOCK = 260  # samples up to which the search is exact, and the whitening symmetric
EXACT_SITES = 2_500  # beyond it, a sample gives the covariance, and its inverse is approximate
EXACT_MEANS = 1_000  # likewise for predictions of other than normal data, which invert it often
BLOCK_OWN = 32  # a block's own samples
BLOCK_GIVEN = 32  # and the earlier ones that it is conditioned on
SPREAD_SHARE = 0.4  # of a large study's sample; the rest are clumps, which show the fine scales
LANDMARKS = 200  # carry the broad scales of a large study
MOST_LANDMARKS = 500  # of the field and all the varying slopes together, for memory's sake
MOST_COLUMNS = 300  # levels of a group that are solved for exactly, however far apart they lie
DIED_OUT = 0.05  # of a rough field of range above 1; a fainter smooth one gets a second start
LEAST_GAIN = 0.003  # in the log posterior; the search ends when a step promises less
BLOCKS_GAIN = 0.02  # likewise by blocks, whose own error is larger than that
TEXTBOOK_GAIN = 1e-5  # likewise without priors, where the digits are compared with other programs
LEAST_WEIGHT = 1e-6  # of a row whose mean has run to 0 or 1
