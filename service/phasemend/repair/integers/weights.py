"""The risk model's weights, as `make fit` wrote them. risk.py has the features.

Each row gives the log of three things: the widening of the variance, the odds of an outlier, and the odds of being half
a cycle out unseen.
"""

WEIGHTS = {
    "constant": (-2.12, -4.25, -5.7),
    "log_sigma": (-0.53, 0.18, -0.26),
    "weakness": (0.35, 0.3, 1.22),
    "rise": (0.97, 0.07, 0.88),
    "last_misfit": (0.53, 0.1, 0.11),
    "away": (-1.02, -0.21, 0.59),
    "glonass_gap": (0.29, 0.03, -0.01),
    "lost": (0.54, 0.08, 0.44),
    "half_unknown": (0.0, -0.07, -0.69),
    "unconfirmed": (-0.77, -0.35, -0.54),
    "doppler": (1.76, 0.11, -0.14),
    "sibling_locked": (-0.63, 0.12, -0.12),
    "few_anchors": (0.21, -0.18, 0.84),
    "flicker": (0.49, -0.18, 0.3),
    "short_run": (-0.15, -0.35, 0.57),
}
