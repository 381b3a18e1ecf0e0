"""The risk model's weights, as `make fit` wrote them. risk.py has the features.

Each row gives the log of three things: the widening of the variance, the odds of an outlier, and the odds of being half
a cycle out unseen.
"""

WEIGHTS = {
    "constant": (-2.2, -4.29, -5.68),
    "log_sigma": (-0.53, 0.22, -0.3),
    "weakness": (0.34, 0.25, 1.4),
    "rise": (1.01, 0.08, 1.0),
    "last_misfit": (0.53, 0.08, 0.24),
    "away": (-0.99, -0.19, 0.44),
    "glonass_gap": (0.41, 0.02, 0.02),
    "lost": (0.59, 0.06, 0.43),
    "losses": (-0.02, -0.23, 0.38),
    "half_unknown": (0.08, -0.01, -0.9),
    "unconfirmed": (-0.79, -0.43, -0.2),
    "doppler": (1.82, 0.07, -0.07),
    "sibling_locked": (-0.69, 0.08, -0.16),
    "few_anchors": (0.06, -0.21, 0.88),
    "flicker": (0.43, -0.21, 0.33),
}
