"""The synthetic phase's tuned numbers, for C too. Those that a user may set are in `RepairOptions`.

Each has its origin: the patent (paper), recordings (fit), or judgement (choice). No fit is on record for a choice.
"""

# fmt: off
# Pairs
WIDEST_PAIR_HZ = 100e6            # paper: the patent's limit; E1 from E5a, at 399 MHz, is too noisy for one epoch

# The noise of D (equation 8)
NOMINAL_CN0_DBHZ = 45             # choice: the strength at which the next two hold
PHASE_SIGMA_CYCLES = 0.008        # choice: the patent's example has 0.02
CODE_SIGMA_M = 0.3                # choice: the patent's example has 0.02
BIAS_SIGMA_CYCLES = 0.015         # choice: the patent's example has 0.02
TENFOLD_NOISE_DB = 30             # choice: a signal this much weaker is ten times as noisy
UNKNOWN_CN0_NOISE_RATIO = 2       # choice: to the nominal noise
CODE_APART_M = 3.0                # choice: the two codes' difference, which equation 6' neglects

# Calling a half cycle (equation 7)
USABLE_SIGMA_CYCLES = 0.1         # choice: the patent asks for less than 0.25
STEADY_SIGMA_CYCLES = 0.05        # choice: only a pair this quiet may report a half slip in locked phase
AVERAGING_EXPONENT = 0.25         # choice: noise falls as this power of the seconds averaged, since code errors last
TAIL_DEGREES = 8.0                # choice: the degrees of freedom of D's Student distribution
STUDENT_PEAK_DENSITY = 0.38       # choice: about that distribution's density at 0, so change the two together
OUTLIER_CHANCE = 1e-3             # choice: that a phase says nothing of its half cycle

# Following a pair's level
LEARN_INTERVAL_S = 0.95           # choice: code errors last, so more than a sample a second gains nothing
LONGEST_SPAN_S = 30               # choice: the most time that one sample stands for
LEVEL_S = 60.0                    # choice: the time constant
MAX_LEVEL_SHARE = 0.5             # choice: the most that one sample weighs in a settled level
MIN_LEVEL_SAMPLES = 5             # choice: before a jump is measured from the level

# Learning the bias (equation 5)
CALIBRATION_MARGIN_DB = 2         # choice: a sample must be this far above the weakest usable signal
MAX_FORGOTTEN_SHARE = 0.05        # choice: of the sums, at one sample
EARLY_S = 60                      # choice: how long a stream's biases are reviewed often
EARLY_REVIEW_S = 5.0              # choice
LATE_REVIEW_S = 20.0              # choice
MIN_BIAS_SAMPLES = 10             # choice: on one satellite
WORST_SPREAD_CYCLES = 0.15        # choice: a noisier satellite gives no bias
MIN_SHARING_SATELLITES = 3        # choice: for one bias to serve a constellation
MIN_AGREEING_SHARE = 0.75         # choice: of the satellites, for the same
AGREEMENT_CYCLES = 0.06           # choice: satellites this close share one bias
DISSENT_CYCLES = 0.1              # choice: a satellite this far off may not use the shared bias
SEPARATE_SPREAD_CYCLES = 0.03     # choice: a noisier pair probably has a bias for each satellite
CONTRADICTION_CYCLES = 0.13       # choice: a resolved satellite contradicts a bias if it is this far off,
CONTRADICTION_SIGMAS = 3          # choice: and this many of the bias's spreads
# fmt: on
