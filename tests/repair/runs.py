"""The simulator through the pipeline, and what came out, signal by signal."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import key_of, satellite_of
from phasemend.gnss.time import SECOND_NS, WEEK_NS
from phasemend.pipeline import Mended, Pipeline
from phasemend.repair.options import RepairOptions
from phasemend.simulate.receiver import satellites_in_view, simulate
from phasemend.simulate.sample import Sample
from phasemend.simulate.scenario import Scenario
from phasemend.simulate.score import score

IN_VIEW = satellites_in_view(Scenario())  # highest first


def highest(system_letter, count=1):
    return [name for name in IN_VIEW if name[0] == system_letter][:count]


def samples_of(**scenario):
    return list(simulate(Scenario(**scenario)))


def edited(sample, **changes):
    return replace(sample, epoch=replace(sample.epoch, **changes))


def moved(samples, by_s):
    return [edited(sample, gpst_ns=sample.epoch.gpst_ns + round(by_s * SECOND_NS)) for sample in samples]


def row_of(epoch, signal):
    """`signal` is like "G07 1C"."""
    satellite, code = signal.split()
    (row,) = np.flatnonzero(epoch.key == key_of(satellite_of(satellite), code))
    return row


class Cell(NamedTuple):
    error_cycles: float  # phase out less the phase of a receiver that never slipped; NaN without phase
    lock_s: float
    half_unknown: bool

    @property
    def out(self):
        return not np.isnan(self.error_cycles)

    @property
    def resolved(self):
        return self.out and not self.half_unknown


@dataclass
class Run:
    samples: list[Sample]
    pipeline: Pipeline
    outputs: list

    @cached_property
    def mended(self):
        return [output for output in self.outputs if isinstance(output, Mended)]

    @cached_property
    def notices(self):
        return [output.code for output in self.outputs if isinstance(output, Notice)]

    @cached_property
    def score(self):
        return score(self.samples, [one.epoch for one in self.mended])

    @property
    def limits(self):
        return [limit.code for limit in self.pipeline.status().limits]

    def events(self, *actions):
        return [event for one in self.mended for event in one.events if not actions or event.action in actions]

    def epoch(self, t_s):
        gpst_ns = self.samples[0].epoch.gpst_ns + round((t_s - self.samples[0].t_s) * SECOND_NS)
        (epoch,) = (one.epoch for one in self.mended if (one.epoch.gpst_ns - gpst_ns) % WEEK_NS == 0)
        return epoch

    def cell(self, signal, t_s):
        epoch, (sample,) = self.epoch(t_s), (sample for sample in self.samples if sample.t_s == t_s)
        row = row_of(epoch, signal)
        error_m = epoch.phase_m[row] - sample.truth.phase_m[row_of(sample.epoch, signal)]
        error_cycles = round(float(error_m / epoch.wavelength_m[row]), 1)
        return Cell(error_cycles, epoch.lock_ms[row] / 1000, bool(epoch.half_unknown[row]))

    def first_out(self, signal, from_s):
        """The time and the cell of the signal's first phase out from then on."""
        cells = ((sample.t_s, self.cell(signal, sample.t_s)) for sample in self.samples if sample.t_s >= from_s)
        return next((t_s, cell) for t_s, cell in cells if cell.out)

    def unbroken(self, signal):
        """Whether the signal ends on the truth, resolved, and still in the arc that began with the run."""
        first_s, last_s = self.samples[0].t_s, self.samples[-1].t_s
        return self.cell(signal, last_s) == (0, last_s - first_s, False)


def run(samples, *, data=None, calibration=None, may_restart=False, **options):
    """`data` stands in for the samples' own bytes."""
    pipeline = Pipeline(RepairOptions(**options), calibration=calibration, near_gpst_ns=samples[0].epoch.gpst_ns)
    outputs = pipeline.feed(data or b"".join(sample.rtcm() for sample in samples)) + pipeline.flush()
    # Repair survives its own exceptions by restarting, which a test of safety alone would take for success.
    restarts = [output for output in outputs if isinstance(output, Notice) and output.code == "arcs_restarted"]
    assert may_restart or not restarts, restarts
    return Run(samples, pipeline, outputs)


def run_decoded(samples, *, after_each=lambda repairer: None, **options):
    """Without RTCM on the way in, so that the 'half cycle applied' bit arrives, as it does from a u-blox."""
    pipeline, outputs = Pipeline(RepairOptions(**options)), []
    for sample in samples:
        for ephemeris in sample.ephemerides:
            pipeline.add_ephemeris(ephemeris)
        outputs += [Mended(sample.epoch, *pipeline.repairer.mend(sample.epoch), b"")]
        outputs += pipeline.repairer.take_notices()
        after_each(pipeline.repairer)
    result = Run(samples, pipeline, outputs)
    assert "arcs_restarted" not in result.notices
    return result
