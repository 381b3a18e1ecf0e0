"""The risk model's weights, as `make fit` wrote them. risk.py has the features.

Each row gives the log of three things: the widening of the variance, the odds of an outlier, and the odds of being half
a cycle out unseen.
"""

WEIGHTS = {
    "constant": (-2.2, -4.25, -5.7),
    "log_sigma": (-0.5, 0.18, -0.26),
    "weakness": (0.35, 0.29, 1.28),
    "rise": (0.99, 0.07, 0.98),
    "last_misfit": (0.52, 0.1, 0.22),
    "away": (-1.01, -0.21, 0.55),
    "glonass_gap": (0.29, 0.02, -0.01),
    "lost": (0.63, 0.07, 0.41),
    "half_unknown": (0.02, -0.06, -0.69),
    "unconfirmed": (-0.66, -0.35, -0.43),
    "doppler": (1.78, 0.1, -0.2),
    "sibling_locked": (-0.62, 0.13, -0.1),
    "few_anchors": (0.18, -0.2, 0.87),
    "flicker": (0.47, -0.18, 0.29),
    "short_run": (-0.15, -0.37, 0.54),
}
