"""The geometry method's tuned constants, grouped by the file that first uses them.

A name ends in its unit: `m2ps3` is m²/s³, a `share`, `ratio` or `gain` has none, and `log` is a variance's natural log.
A comment starts with the origin: the paper (Carcanague 2012), a fit to recordings, or a choice.
The paper's Doppler tables are in doppler.py. A constant that C reads also needs its name in tuning.h.
"""

from typing import NamedTuple


class FilterTuning(NamedTuple):
    # learning.h
    learning_min_step_s: float = 0.3  # choice: a shorter step teaches as much as this one
    learning_max_step_s: float = 2  # choice: a longer step teaches no more
    learning_s: float = 7  # fit: the time in which a noise level is learned
    most_innovation_sigmas: float = 5  # choice: a larger innovation teaches no more
    recent_min_step_s: float = 0.1  # choice: the least that a step ages the recent innovations
    recent_s: float = 2  # choice: the memory for innovations that keep their sign
    most_fall_share: float = 0.5  # choice: the most that one sample takes off a variance
    forgetting_s: float = 30  # fit: the time in which a learned level returns to its prior
    least_log_scale: float = -4  # choice: the most that learning may take off a log variance
    most_log_scale: float = 4  # choice: the most that learning may add to a log variance

    # offsets.h
    first_doppler_m2ps2: float = 0.1  # choice: the error of a new satellite's mean Doppler
    iono_mps: float = 0.002  # fit: the ionosphere's unknown rate on L1
    iono_m2ps3: float = 8e-10  # fit: the random walk of that rate
    assumed_dbhz: float = 40  # choice: for a phase without C/N0
    white_m: float = 0.002  # fit: L1 phase noise at 45 dB-Hz
    white_db_per_decade: float = 24  # fit: the fall of C/N0 that makes phase ten times as noisy
    fade_mpdb: float = 0.0016  # fit: further noise for each dB that C/N0 is from its recent mean
    rise_share: float = 0.5  # fit: of `fade_mpdb`, where C/N0 is above its mean
    multipath_share: float = 0.02  # fit: multipath's variance as a share of the white one
    multipath_s: float = 15  # fit: multipath's correlation time
    cn0_memory_s: float = 4  # choice: of the mean from which a fade is measured
    peak_decay_dbps: float = 0.05  # choice: of the peak from which a shadow is measured
    least_dispersion_variance: float = 1e-3  # choice: bands that differ less don't show the ionosphere

    # windup.h
    windup_floor_cycles2ps: float = 4e-4  # choice: the turning that is always allowed
    least_wavelength_variance_m2: float = 1e-6  # choice: bands that differ less don't show wind-up
    windup_satellites: float = 3  # choice: the fewest that give a turn
    windup_cauchy_chi2: float = 9  # choice: the misfit that halves a satellite's weight
    windup_lasting_share: float = 0.25  # choice: of an estimate's variance, which builds up

    # levels.h
    walk_m2ps: float = 5e-7  # fit: a satellite's random walk: its clock, mostly
    drift_mps: float = 0.0015  # fit: the range rate that the model may lack
    drift_m2ps3: float = 5e-10  # fit: the random walk of that rate
    drift_per_walk_ps2: float = 1e-4  # fit: and its growth with the satellite's own walk
    doubt_s: float = 3000  # choice: over which a doubted orbit's error changes by its own size
    small_drift_sigmas: float = 3  # choice: a larger drift is real, and isn't pulled to zero
    drift_bound_s: float = 200  # choice: the time in which a drift is once observed to be zero
    clock_step_satellites: float = 3  # choice: the fewest that show a step of the clock
    clock_step_m2: float = 4  # choice: the square of the least such step
    clock_step_chi2: float = 25  # choice: and how far it must stand out
    stepped_clock_m2: float = 25  # choice: the clock's variance after it

    # outliers.h
    outlier_sigmas: float = 3.5  # choice: the misfit that sets a locked signal aside
    torn_chi2: float = 25  # choice: bands that part so clearly
    torn_m: float = 0.04  # choice: and so far are torn; engines reset a satellite at 5 cm
    frailty_chi2: float = 8  # choice: the most that being weak or fading counts towards being the outlier
    frail_dbhz: float = 40  # choice: a weaker signal is frail
    frail_db_per_chi2: float = 2  # choice: by so much
    frail_fade_db: float = 2  # choice: each further dB of fade counts 1 in chi²
    pair_price_share: float = 0.7  # choice: of an outlier's price, for the second of a pair
    rival_chi2: float = 4  # choice: a satellite that explains the misfit this nearly as well is set aside too
    wrong_motion_chi2: float = 16  # choice: the price of blaming the predicted motion
    wrong_motion_mps: float = 3  # choice: how wrong it may then be

    # history.h
    first_acceleration_m2ps4: float = 0.1  # choice: of a range without a history
    first_jerk_m2ps6: float = 1e-8  # choice: likewise
    jerk_m2ps7: float = 3e-14  # choice: a medium orbit's range changes its jerk by about 2e-8 m/s⁴
    coarse_variance_ratio: float = 10  # choice: to the typical one, above which a satellite has no say in the median
    median_variance_share: float = 0.25  # choice: the median's variance, as a share of the typical one
    agreeing_chi2: float = 16  # choice: a satellite within this of the median agrees on the clock
    clock_satellites: float = 4  # choice: the fewest that give the clock without orbits
    still_agreeing_share: float = 0.7  # choice: if fewer agree on the clock, the antenna moved
    jolt_chi2: float = 2.5  # choice: the median misfit that shows a jolt
    restless_s: float = 5  # choice: for which histories aren't used after one
    still_miss_mps: float = 0.02  # choice: a still antenna's phase is predicted better than this
    still_min_step_s: float = 0.5  # choice: a shorter step is allowed the same miss
    consecutive_steps: float = 1.01  # choice: Doppler bridges no longer a gap
    doppler_tail_ratio: float = 4  # choice: widens Doppler's variance, since it misses a jolt between epochs
    doppler_floor_m2: float = 1e-4  # choice: added to a prediction by Doppler
    useful_history_m2: float = 1  # choice: a coarser history neither predicts nor learns
    walk_share_gain: float = 2  # choice: speeds the learning of a random walk
    correlation_gain: float = 1  # fit: how much innovations that keep their sign add to a walk
    broken_history_sigmas: float = 10  # choice: a history that misses by more is forgotten
    most_doppler_chi2: float = 25  # choice: a larger miss of Doppler's teaches no more
    doppler_learning_gain: float = 2  # choice: speeds the learning of Doppler's error
    least_doppler_m2ps2: float = 1e-6  # choice: no Doppler is better

    # proof.h
    proof_s: float = 30  # choice: a record's memory
    proof_steps: float = 30  # choice: or this many steps, if that is longer
    proof_floor_m: float = 0.002  # choice: no prediction is better than this
    lasting_gain: float = 2  # choice: times the misses' correlation is the share of the last one that may recur
    lent_variance_ratio: float = 4  # choice: widens the record on all signals when it stands for one
    least_sample_share: float = 0.2  # choice: of a sample, that a step of under a second is worth
    proof_miss_m: float = 0.05  # choice: one miss counts for no more, since it may have been a slip
    proof_miss_chi2: float = 9  # choice: beyond this much of what was expected
    proof_fine_m: float = 0.005  # choice: predictions that are stated to be finer weigh alike
    proof_gap_steps: float = 1.5  # choice: a miss over a longer gap isn't recorded
    proof_coarse_m: float = 0.25  # choice: a prediction that is stated to be coarser is no claim at all
    unison_share: float = 0.1  # choice: signals that part by less than this share of their jump moved as one
    unison_nats: float = 3  # choice: which two loops that slip seldom do

    # suspects.h
    slip_cycles: float = 0.31  # choice: a smaller unflagged jump is noise
    jump_chi2: float = 4  # choice: and so is one that stands out less
    placing_cycles: float = 0.125  # choice: a coarser level can't clear a torn satellite's signal
    lent_samples: float = 3  # choice: what a model's record on all signals is worth on one
    accusing_nats: float = 3.5  # choice: the surprise at which a locked phase is suspected
    most_rival_satellites: float = 8  # choice: more than this aren't tried one by one

    # screen.h
    flicker_s: float = 3  # choice: the memory for how unsteady C/N0 is

    # noise.h
    white_share_gain: float = 1.5  # choice: speeds the learning of a signal's white noise
    most_slope_chi2: float = 4  # choice: one vote on multipath or on a walk counts for no more
    most_white_slope_chi2: float = 8  # choice: nor one on the receiver's white noise
    slow_share: float = 0.1  # fit: the pace at which a satellite's lasting walk, its clock's, is learned
    slow_forgetting_ratio: float = 20  # choice: it is forgotten this many times more slowly
    least_log_walk: float = -2  # choice: the bounds on it
    most_log_walk: float = 3  # choice: likewise
    system_walk_satellites: float = 30  # choice: the votes that move a system's walk at the full pace
    least_system_log_walk: float = -3  # choice: the bounds on it
    most_system_log_walk: float = 8  # choice: likewise
    prior_votes: float = 4  # choice: for leaving the receiver's noise as it is
    least_log_white: float = -4  # choice: the bounds on the receiver's white noise
    most_log_white: float = 10  # choice: likewise
    most_log_multipath: float = 3  # choice: the bound on its multipath, either way
    misfit_log_scale: float = 1  # choice: what a misfit adds to its signal's log variance
    misfit_slope_chi2: float = 4  # choice: and its vote on the receiver's
    most_misfit_drift_m2ps2: float = 1  # choice: the most that it adds to its satellite's drift

    # update.h
    most_gauge_m2: float = 100  # choice: with more error in its level, a satellite's absent signals are given up


class MotionTuning(NamedTuple):
    # doppler.h
    cauchy_chi2: float = 6  # choice: the misfit that halves a Doppler's weight
    useless_m2ps2: float = 100  # choice: a coarser solution is none
    scattered_m2ps2: float = 2500  # choice: nor is one this coarse by its residuals, as of zeros or the wrong sign

    # motion.h
    first_variance_ratio: float = 0.25  # choice: of Doppler to the paper's tables, before any is seen
    coasting_horizontal_m2ps3: float = 1  # choice: the first error of a move without Doppler
    coasting_vertical_m2ps3: float = 0.3  # choice: likewise
    coasting_clock_m2ps3: float = 100  # choice: likewise
    doppler_horizontal_m2ps3: float = 0.02  # choice: the first error of equation 4a, beyond Doppler's noise
    doppler_vertical_m2ps3: float = 0.01  # choice: likewise
    doppler_clock_m2ps3: float = 0.02  # choice: likewise
    first_code_m2: float = 1  # choice: the error of the clock's change by code
    land_slope_share: float = 0.02  # paper: section 3.2, a land vehicle's vertical speed as a share of its speed
    land_vertical_mps: float = 0.02  # choice: added to that, for a vehicle at rest
    static_m2: float = 1e-6  # choice: a static antenna's move in one step
    most_variance_ratio: float = 10  # choice: to the learned one, beyond which an epoch teaches no more
    scale_epochs: float = 10  # choice: over which that ratio is learned
    least_clock_offset_mps: float = 0.3  # choice: Doppler and phase agree on the clock's rate within this
    lost_doppler_m2ps4: float = 1  # choice: the acceleration allowed in the step that loses Doppler
    jerk_share: float = 0.08  # choice: of a change of velocity, which the mean of its two ends may miss
    inflation_ratio: float = 1.2  # choice: widens the predicted move's covariance
    clock_jump_m: float = 3  # choice: the least jump of the clock that code shows
    clock_jump_sigmas: float = 4  # choice: beyond this much of code's own error
    code_epochs: float = 20  # choice: over which that error is learned
    runaway_mps: float = 3e4  # choice: a clock that seems this fast has stepped
    learning_min_step_s: float = 0.3  # choice: a shorter step teaches as much as this one
    learning_max_step_s: float = 2  # choice: a longer step teaches no more
    learning_s: float = 30  # choice: the time in which a move's error is learned
    measured_share: float = 0.5  # choice: phase measured an axis if it left less of its variance
    most_excess_ratio: float = 50  # choice: to the learned error, beyond which a step teaches no more
    most_excess_m2ps3: float = 0.1  # choice: added to that bound
    least_clock_m2ps3: float = 4e-4  # choice: no clock is predicted better
    least_move_m2ps3: float = 1e-4  # choice: nor any move

    # _motion.c
    weakest_dbhz: float = 20  # choice: a weaker Doppler, or one without C/N0, is weighted as this
    speed_class_mps: float = 3  # paper: tables 1 to 3, the width of a row
    measured_clock_m2: float = 0.01  # choice: a coarser clock by phase isn't compared with Doppler's
    moved_sigmas: float = 3  # choice: a shorter displacement may be none


# antenna.py
REVIEW_S = 10.0  # choice: how often ephemerides, the code position and the troposphere are renewed
FIRST_REVIEW_S = 1.0  # choice: and how often at first
FIRST_FIXES = 5  # choice: the code fixes that are taken at that pace
AVERAGED_FIXES = 10  # choice: the code position's memory
FAR_M = 100.0  # choice: a code fix this far off starts the position anew
STILL_MPS = 0.05  # choice: an antenna that is surely faster is moving
SETTLING_S = 10.0  # choice: and counts as moving for so long after

# doppler.py
TABLE_FIRST_DBHZ = 33  # paper: tables 1 to 3, where the first column starts
TABLE_COLUMN_DB = 3  # paper: tables 1 to 3, the width of a column
BELOW_TABLE_DB_PER_DECADE = 15  # choice: the fall of C/N0 below the tables that makes Doppler ten times as noisy
