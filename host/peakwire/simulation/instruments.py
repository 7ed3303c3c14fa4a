"""``serve --simulate``: two instruments that obey the page, each the real firmware on simulated hardware."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from peakwire.lab import method
from peakwire.model.errors import LinkError
from peakwire.station.station import Connection
from peakwire.workers import start_process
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
        compounds=tuple(method.Compound(n, c.apex_s / 60, 0.025, unit="mg/L", points=points) for n, c in named)
    )


METHODS = {each.name: _calibrated(each) for each in _SET_UPS}


@contextmanager
def running(speed: float) -> Iterator[list[Connection]]:
    with ExitStack() as stack:
        started = [start_process(operate, each, speed) for each in _SET_UPS]
        for process, pipe in started:
            for ending in (pipe.close, process.join, process.kill):
                stack.callback(ending)
        try:
            ports = [pipe.recv() for _, pipe in started]
        except EOFError:
            raise LinkError("the simulator needs pseudo-terminals: use Linux or macOS, or drop --simulate") from None
        yield [Connection(port, label=each.name) for port, each in zip(ports, _SET_UPS, strict=True)]
