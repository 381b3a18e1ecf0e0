"""The risk model's weights, as `make fit` wrote them. risk.py has the features.

Each row gives the log of three things: the widening of the variance, the odds of an outlier, and the odds of being half
a cycle out unseen.
"""

WEIGHTS = {
    "constant": (-2.15, -4.25, -5.75),
    "log_sigma": (-0.54, 0.18, -0.17),
    "weakness": (0.29, 0.28, 1.27),
    "rise": (0.97, 0.05, 0.91),
    "last_misfit": (0.52, 0.07, 0.08),
    "away": (-1.05, -0.2, 0.54),
    "glonass_gap": (0.23, 0.01, -0.14),
    "lost": (0.61, 0.08, 0.54),
    "half_unknown": (-0.05, -0.08, -0.73),
    "unconfirmed": (-0.73, -0.32, -0.59),
    "doppler": (1.76, 0.11, -0.15),
    "sibling_locked": (-0.61, 0.1, -0.13),
    "few_anchors": (0.2, -0.22, 0.84),
    "flicker": (0.49, -0.2, 0.23),
    "short_run": (-0.1, -0.35, 0.63),
}
