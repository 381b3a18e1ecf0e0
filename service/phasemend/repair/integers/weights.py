"""The risk model's weights, as `make fit` wrote them. risk.py has the features.

Each row gives the log of three things: the widening of the variance, the odds of an outlier, and the odds of being half
a cycle out unseen.
"""

WEIGHTS = {
    "constant": (-2.12, -4.25, -5.75),
    "log_sigma": (-0.54, 0.18, -0.16),
    "weakness": (0.28, 0.26, 1.27),
    "rise": (0.96, 0.06, 0.92),
    "last_misfit": (0.51, 0.06, 0.1),
    "away": (-1.06, -0.2, 0.54),
    "glonass_gap": (0.23, 0.0, -0.15),
    "lost": (0.62, 0.07, 0.55),
    "half_unknown": (-0.05, -0.09, -0.73),
    "unconfirmed": (-0.73, -0.33, -0.62),
    "doppler": (1.76, 0.1, -0.17),
    "sibling_locked": (-0.62, 0.09, -0.14),
    "few_anchors": (0.17, -0.22, 0.82),
    "flicker": (0.49, -0.19, 0.24),
    "short_run": (-0.11, -0.36, 0.63),
}
