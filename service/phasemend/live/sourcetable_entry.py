"""What a caster's clients are told of a stream."""

import numpy as np

from phasemend.gnss.epoch import Epoch
from phasemend.settings.output_options import OutputOptions, Triple
from phasemend.streams.sourcetable import Entry

_SYSTEMS = ("GPS", "GLO", "GAL", "SBAS", "QZS", "BDS", "IRS")  # as sourcetables spell them, in the order of System


def table_entry(epoch: Epoch | None, form: OutputOptions, position_llh: Triple | None) -> Entry:
    systems = sorted(set((epoch.key >> 11).tolist())) if epoch else []
    # The carriers around L1 lie within 3% of each other, and the nearest other band is 20% away.
    wavelengths_m = epoch.wavelength_m[np.isfinite(epoch.wavelength_m)] if epoch else np.empty(0)
    one_band = wavelengths_m.size and wavelengths_m.max() < 1.1 * wavelengths_m.min()
    latitude_deg, longitude_deg, _ = position_llh or (0, 0, 0)
    return Entry(
        format="RTCM 3.3",
        messages=",".join(str(1070 + 10 * system + form.msm) for system in systems),
        carriers="1" if one_band else "2",
        systems="+".join(_SYSTEMS[system] for system in systems),
        latitude_deg=f"{latitude_deg:.2f}",
        longitude_deg=f"{longitude_deg:.2f}",
    )
