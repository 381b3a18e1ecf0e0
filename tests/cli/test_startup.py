import subprocess
import sys

_COUNT_COLLECTIONS = """
import gc, sys
from phasemend.cli.startup import starting_up

streams = int(sys.argv[1])
with starting_up(streams):
    pass
before = gc.get_stats()[0]["collections"]
kept = [[] for _ in range(5000 * streams)]
print(gc.get_stats()[0]["collections"] - before)
"""


def collections(streams):
    return int(subprocess.check_output([sys.executable, "-c", _COUNT_COLLECTIONS, str(streams)]))


def test_many_streams_are_collected_as_seldom_as_one():
    assert 0 < collections(100) <= collections(1) + 1
