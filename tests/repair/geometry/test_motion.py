from dataclasses import replace

import numpy as np

from repair.runs import run, samples_of


def test_doppler_from_three_satellites_does_not_ruin_the_filter():
    """Their several signals outnumber the four unknowns, but don't determine them."""
    samples = samples_of(duration_s=40, motion="car")
    for at in range(15, 25):
        epoch = samples[at].epoch
        satellites = np.unique(epoch.key >> 5)
        kept = np.isin(epoch.key >> 5, np.roll(satellites, at)[:3])
        samples[at] = replace(samples[at], epoch=replace(epoch, rate_mps=np.where(kept, epoch.rate_mps, np.nan)))
    score = run(samples).score
    assert (score.wrong, score.needless) == (0, 0)
