"""GLONASS channels for a receiver whose observations don't state them."""

import numpy as np

from phasemend.formats.decoder import Context
from phasemend.gnss.epoch import Floats, Ints
from phasemend.gnss.signals import NO_CHANNEL, System, wavelengths_m

_CHANNELS = np.arange(-7, 7)
_NEAR_M = 200  # the next channel's wavelength puts the phase 7 km away
_WITNESS_SHARE = 0.9


def fill_channels(context: Context, key: Ints, channel: Ints, code_m: Floats, phase_cycles: Floats) -> None:
    """Fills the gaps in `channel` from ephemerides, or else by measuring the wavelength as code over phase."""
    glonass = key >> 11 == System.GLONASS
    channel[~glonass] = NO_CHANNEL
    missing = glonass & (channel == NO_CHANNEL)
    if not missing.any():
        return
    slots = key >> 5 & 63
    unknown = missing & (context.channel_of_slot[slots] == NO_CHANNEL)
    if unknown.any():
        near = np.abs(wavelengths_m(key[:, None], _CHANNELS) * phase_cycles[:, None] - code_m[:, None]) < _NEAR_M
        # That holds only if the receiver starts each phase at its code, which the other systems show.
        witnesses = near[~glonass & np.isfinite(phase_cycles + code_m), 0]
        if len(witnesses) and witnesses.mean() >= _WITNESS_SHARE:
            for row in np.flatnonzero(unknown & (near.sum(1) == 1)):
                context.set_channel(int(key[row]) >> 5, int(_CHANNELS[near[row].argmax()]))
    channel[missing] = context.channel_of_slot[slots[missing]]
