"""How long to wait before connecting again."""

import math
import random

from phasemend.streams.options import LinkOptions

# Casters ban clients that hammer them, so being accepted and soon dropped counts as a failure.
STABLE_S = 30.0
NEARBY_S = 3.0  # the longest from one attempt to the next, where trying bothers nobody


class Backoff:
    def __init__(self, options: LinkOptions) -> None:
        self._options = options
        self._delay_s = options.reconnect_min_s

    def next_delay_s(self, worked_s: float, at_most_s: float = math.inf) -> float:
        """`worked_s` is how long the last connection was of use. `at_most_s` yields to `reconnect_min_s`."""
        most_s = max(min(at_most_s, self._options.reconnect_max_s), self._options.reconnect_min_s)
        if worked_s >= STABLE_S:
            self._delay_s = self._options.reconnect_min_s
        # Jitter keeps streams that broke together from returning together.
        delay_s = min(self._delay_s * random.uniform(1.0, 1.25), most_s)
        self._delay_s = min(2 * self._delay_s, most_s)
        return delay_s
