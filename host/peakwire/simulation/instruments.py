"""``serve --simulate``: two instruments that obey the page, each the real firmware on simulated hardware."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace

from peakwire.lab import method
from peakwire.lab.samples import Sample
from peakwire.model.errors import LinkError
from peakwire.station.station import Connection
from peakwire.workers import Pipe, start_process
from peakwire_sim.autosampler import SetUp, operate
from peakwire_sim.examples import FUSED_THREE, SHOULDER

_AREA_PER_MG_L = 20


_SET_UPS = (
    SetUp(
        "Simulated HPLC",
        replace(FUSED_THREE, drift_per_min=0),
        ("phenol", "benzaldehyde", "anisole", "nitrobenzene"),
        {"kind": "serial", "port": "detector", "channels": len(FUSED_THREE.wavelengths_nm), "stamps": "none"},
        {"name": "DAD", "unit": "mAU", "axis": list(FUSED_THREE.wavelengths_nm)},
    ),
    SetUp(
        "Simulated GC",
        replace(SHOULDER, drift_per_min=0),
        ("methanol", "ethanol", "isopropanol"),
        {"kind": "ads1256"},
        {"name": "FID", "unit": "mV", "scale": 1000},
    ),
)


def _calibrated(set_up: SetUp) -> method.Method:
    """On made-up standards, which scatter by a few parts in a thousand."""
    errors = {2: 1.004, 5: 0.997, 10: 1.002, 20: 0.998, 40: 1.001}
    points = tuple(method.Point(mg_l, mg_l * _AREA_PER_MG_L * error) for mg_l, error in errors.items())
    named = zip(set_up.compounds, set_up.mixture.compounds, strict=True)
    return method.Method(
        compounds=tuple(
            method.Compound(n, round(c.apex_s / 60, 4), 0.025, unit="mg/L", points=points) for n, c in named
        ),
        limits=(method.Acceptance(max_amount=40),),
    )


METHODS = {each.name: _calibrated(each) for each in _SET_UPS}


@dataclass(frozen=True, kw_only=True)
class SimulatedInstrument(Connection):
    """Its autosampler holds whatever the next row of its queue says."""

    set_up: SetUp
    vials: Pipe

    def load(self, sample: Sample | None) -> None:
        with suppress(OSError):  # it has been ended
            self.vials.send(sample and [_AREA_PER_MG_L * each / sample.dilution for each in self._held_mg_l(sample)])

    def example(self) -> list[Sample]:
        def holding(name: str, kind: str, mg_l: float) -> Sample:
            compounds = self.set_up.compounds
            return Sample(
                name=name, kind=kind, amounts=dict.fromkeys(compounds, mg_l), units=dict.fromkeys(compounds, "mg/L")
            )

        standards = [holding(f"Standard {mg_l}", "standard", mg_l) for mg_l in (5, 15, 30)]
        return [
            *standards,
            Sample(name="River water"),
            Sample(name="Effluent", dilution=2),
            holding("Check", "control", 15),
        ]

    def _held_mg_l(self, sample: Sample) -> list[float]:
        """A sample's amounts are drawn by its name. An amount of an unknown compound holds for all."""
        stated = [sample.amount_of(name) for name in self.set_up.compounds]
        if any(each is not None for each in stated) or sample.kind == "blank":
            return [each or 0 for each in stated]
        if sample.amounts:
            return [next(iter(sample.amounts.values()))] * len(stated)
        return [
            sample.dilution * random.Random(f"{sample.name} {name}").uniform(7, 25) for name in self.set_up.compounds
        ]


@contextmanager
def running(speed: float) -> Iterator[list[SimulatedInstrument]]:
    with ExitStack() as stack:
        started = [start_process(operate, each, speed) for each in _SET_UPS]
        for process, pipe in started:
            for ending in (pipe.close, process.join, process.kill):
                stack.callback(ending)
        try:
            ports = [pipe.recv() for _, pipe in started]
        except EOFError:
            raise LinkError("the simulator needs pseudo-terminals: use Linux or macOS, or drop --simulate") from None
        yield [
            SimulatedInstrument(port, label=each.name, set_up=each, vials=pipe)
            for port, each, (_, pipe) in zip(ports, _SET_UPS, started, strict=True)
        ]
