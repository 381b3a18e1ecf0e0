"""How far to trust Doppler: Carcanague's section 4.2."""

import numpy as np

from phasemend.gnss.epoch import Floats
from phasemend.repair.geometry.constants import BELOW_TABLE_DB_PER_DECADE, TABLE_COLUMN_DB, TABLE_FIRST_DBHZ
from phasemend.repair.options import DopplerPrior

# Carcanague's tables 1 to 3, in cm/s. Rows are 3 m/s of speed from 0, columns 3 dB-Hz of C/N0 from 33.
# The two empty cells in the last row of table 1 take the figures above them.
_TABLES_CMPS: dict[DopplerPrior, list[list[int]]] = {
    "novatel-geodetic": [
        [9, 7, 5, 5, 3, 2], [26, 20, 22, 10, 8, 5], [37, 25, 17, 13, 9, 6], [45, 34, 21, 13, 9, 6],
        [34, 33, 20, 16, 10, 7], [26, 22, 21, 19, 10, 7], [26, 20, 15, 11, 9, 6], [27, 23, 20, 13, 10, 6],
        [26, 25, 20, 17, 10, 7], [26, 25, 14, 10, 8, 3],
    ],
    "ublox-geodetic": [
        [24, 18, 13, 9, 7, 5], [60, 46, 32, 19, 13, 10], [72, 56, 38, 24, 17, 12], [82, 65, 48, 29, 24, 12],
        [100, 78, 55, 40, 29, 15], [93, 78, 59, 41, 31, 17], [87, 66, 50, 34, 25, 17], [73, 57, 39, 29, 25, 18],
        [65, 55, 35, 24, 27, 18], [87, 60, 37, 20, 63, 16],
    ],
    "ublox-patch": [
        [26, 20, 14, 10, 8, 5], [105, 71, 41, 27, 19, 10], [109, 77, 54, 35, 22, 11], [146, 77, 56, 43, 25, 10],
        [162, 106, 82, 49, 25, 11], [118, 106, 85, 53, 27, 11], [134, 77, 56, 42, 24, 9], [126, 114, 75, 35, 25, 10],
        [81, 58, 44, 31, 25, 8], [90, 61, 51, 30, 31, 9],
    ],
}  # fmt: skip


def sigma_table_mps(prior: DopplerPrior) -> Floats:
    """A row for each 3 m/s of speed, and a column for each dB-Hz from 0."""
    cn0_dbhz = np.arange(64)
    below_table = 10 ** (np.maximum(TABLE_FIRST_DBHZ - cn0_dbhz, 0) / BELOW_TABLE_DB_PER_DECADE)
    columns = np.clip((cn0_dbhz - TABLE_FIRST_DBHZ) // TABLE_COLUMN_DB, 0, 5)
    sigma_mps: Floats = np.array(_TABLES_CMPS[prior]).take(columns, axis=1) / 100 * below_table
    return sigma_mps
