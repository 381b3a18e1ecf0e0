"""The risk model's weights, as `make fit` wrote them. risk.py has the features.

Each row gives the log of three things: the widening of the variance, the odds of an outlier, and the odds of being half
a cycle out unseen.
"""

WEIGHTS = {
    "constant": (-2.14, -4.25, -5.7),
    "log_sigma": (-0.52, 0.16, -0.23),
    "weakness": (0.36, 0.31, 1.21),
    "rise": (0.93, 0.08, 0.92),
    "last_misfit": (0.5, 0.12, 0.11),
    "away": (-1.0, -0.22, 0.58),
    "glonass_gap": (0.29, 0.02, 0.0),
    "lost": (0.52, 0.08, 0.4),
    "half_unknown": (0.04, -0.07, -0.65),
    "unconfirmed": (-0.76, -0.38, -0.46),
    "doppler": (1.79, 0.11, -0.16),
    "sibling_locked": (-0.61, 0.13, -0.13),
    "few_anchors": (0.23, -0.17, 0.89),
    "flicker": (0.47, -0.17, 0.31),
    "short_run": (-0.18, -0.34, 0.57),
}
