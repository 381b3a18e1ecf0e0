"""What RTKLIB and its Explorer fork make of the lock times that we write."""

import numpy as np

from formats.compare import convbin, explorer
from formats.made import RANGE_M, START_NS, epoch
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.gnss.time import SECOND_NS, WEEK_NS

# Second, lock time and whether there is phase: an arc that bridges a withheld phase and an absence, then a break.
HISTORY = [(0, 0, True), (1, 1000, True), (2, 2000, False), (3, 3000, True), (20, 20_000, True), (21, 0, True)]
HISTORY += [(22, 1000, True)]
SLIPS = [1, 0, 0, 0, 0, 1, 0]
DATA = b"".join(
    encode_epoch(epoch(at_ms=1000 * second, lock_ms=lock_ms, phase_m=RANGE_M if has_phase else np.nan))
    for second, lock_ms, has_phase in HISTORY
)


def test_rtklib_sees_a_slip_only_where_an_arc_starts(tmp_path):
    lines = convbin(DATA, "rtcm3", START_NS, tmp_path, "-o").decode().splitlines()
    assert [int(line[33].strip() or 0) & 1 for line in lines if line.startswith("G01")] == SLIPS


def test_the_explorer_fork_sees_a_slip_only_where_an_arc_starts():
    rtk = explorer()
    stream = rtk.rtcm_t()
    rtk.init_rtcm(stream)
    stream.time = rtk.gpst2time(START_NS // WEEK_NS, START_NS % WEEK_NS / SECOND_NS)
    assert [stream.obs.data[0].LLI[0] & 1 for byte in DATA if rtk.input_rtcm3(stream, byte) == 1] == SLIPS
