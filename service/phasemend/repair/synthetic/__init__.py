"""Method 1: the synthetic phase of US patent 12,386,080, and its bias.

Equations are numbered as the patent's prose numbers them; some copies label 3 as (4), and 5 as (6).

    equation  what                          where
    3         the synthetic phase           terms: `pairs_of` in pairs.py; used: `residual_cycles` in _synthetic.c
    5         the bias B, with FRAC         sampled: `sample_bias` in _synthetic.c; pooled: `BiasBook.refine` in bias.py
    6, 6'     D, with and without a code    `residual_cycles` in _synthetic.c, less B in `half_cycle` in phase.py
    7         rounding D to half cycles     `SyntheticPhase.half_cycle` in phase.py
    8         the noise of D                `Pair.sigma_cycles` in pairs.py

The patent's signal j is our target, and its i our reference. constants.py holds every tuned number.
"""
