"""Runs that show what peakwire is for."""

from peakwire_sim.instrument import Compound, Instrument

SHOULDER = Instrument(
    compounds=(
        Compound("A", apex_s=35, area=180, sigma_s=1.3, tail_s=0.6),
        Compound("B", apex_s=75, area=600, sigma_s=1.6, tail_s=0.7),
        Compound("C", apex_s=79.3, area=300, sigma_s=1.6, tail_s=0.7),
    ),
    length_s=120,
    baseline=4,
    drift_per_min=0.5,
    unit="mV",
)

FUSED_THREE = Instrument(
    compounds=(
        Compound("A", 30, 120, 1.3, 0.6, bands=((205, 15, 1.0), (262, 14, 0.5))),
        Compound("B", 70, 300, 1.6, 0.7, bands=((208, 14, 1.0), (248, 13, 0.9))),
        Compound("C", 73.8, 200, 1.6, 0.7, bands=((218, 14, 0.8), (284, 18, 1.0))),
        Compound("D", 77.6, 250, 1.7, 0.7, bands=((206, 16, 0.6), (242, 13, 0.3), (340, 22, 1.0))),
    ),
    length_s=120,
    wavelengths_nm=tuple(range(200, 401, 4)),
    drift_per_min=0.3,
)

EXAMPLES = {
    "One channel through an ADS1256: C is a shoulder on B": SHOULDER,
    "A diode array on a serial port: B, C and D are fused": FUSED_THREE,
}
