"""From a peak to what a lab reports."""

import json
from pathlib import Path

import numpy as np
import pytest

import peakwire
from peakwire import Chromatogram, Sample, SettingError, library
from synthetic import gaussian, make_ion_run, make_run, uv_spectra

TIME_S = np.arange(0, 240, 0.25)
ROOT = np.sqrt(2 * np.pi)
PEAKS = {60: 300.0, 120: 1000.0, 150: 20.0, 200: 10.0}  # areas, by time in seconds
MAIN = """
[[compound]]
name = "main"
time_min = 2
unit = "mg/L"
molar_mass = 200
points = [{amount = 10, response = 100}, {amount = 100, response = 1000}, {amount = 200, response = 2000}]
"""


def run_of(peaks=PEAKS, spectra=None, sigma_s=1.5, **settings):
    return make_run(
        TIME_S,
        [gaussian(TIME_S, a / ROOT / sigma_s, at, sigma_s) for at, a in peaks.items()],
        spectra,
        sd=0.002,
        **settings,
    )


@pytest.fixture
def assay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def assayed(method, run=None, **sample):
        Path("m.toml").write_text(method)
        return peakwire.assay(run or run_of(), "m.toml", sample=Sample(**sample))

    return assayed


@pytest.mark.parametrize(
    ("unit", "told", "content"),
    [
        ("", {"weight_g": 0.5}, (20, "mg/g")),  # 100 mg/L × 2 × 50 mL = 10 mg
        ("% w/w", {"weight_g": 0.5}, (2, "% w/w")),
        ("µg/kg", {"weight_g": 0.5}, (2e7, "µg/kg")),
        ("mmol/g", {"weight_g": 0.5}, (0.1, "mmol/g")),
        ("mg", {"multiplier": 0.9}, (9, "mg")),
        ("mM", {}, (1, "mM")),
        ("% yield", {"theoretical_mol": 1e-4}, (50, "% yield")),
        ("% yield", {"theoretical_g": 0.04}, (25, "% yield")),
    ],
)
def test_content(assay, unit, told, content):
    peak = assay(f'[report]\ncontent_unit = "{unit}"' + MAIN, dilution=2, volume_ml=50, **told).named["main"]
    assert (peak.content.value, peak.content.unit) == (pytest.approx(content[0], rel=0.002), content[1])
    assert peak.amount.value == pytest.approx(200 * told.get("multiplier", 1), rel=0.002)
    assert peak.content.interval[0] < content[0] < peak.content.interval[1]


def test_a_content_that_cannot_be_worked_out_says_what_it_lacks(assay):
    result = assay(MAIN, weight_g=0.5)
    assert (result.named["main"].content, "A content needs the sample's volume." in result.notes) == (None, True)


def test_the_injection_volume_counts_only_where_the_method_asks(assay):
    found = [assay(asked + MAIN, injection_volume_ul=5) for asked in ("", "[calibration]\ninjection_volume_ul = 10")]
    assert [each.named["main"].amount.value for each in found] == pytest.approx([100, 200], rel=0.002)


def test_response_factors_relative_retention_and_total_impurities(assay):
    impurities = """
    [[compound]]
    name = "A"
    relative_time = 1.25
    curve_of = "main"
    response_factor = 0.5
    [[group]]
    name = "impurities"
    all_but = ["main"]
    [[group]]
    name = "largest unknown"
    unnamed = true
    largest = true
    """
    report = '[report]\nrelative_to = "main"\nunnamed_as = "main"\nleave_out_min = [[0, 1.2]]'
    result = assay(report + MAIN + impurities, run_of({at * 1.015: area for at, area in PEAKS.items()}))
    assert [peak.relative_retention for peak in result.peaks] == pytest.approx([0.5, 1, 1.25, 200 / 120], abs=1e-3)
    assert result.named["A"].amount.value == pytest.approx(4, rel=0.01)
    total, largest = result.groups
    assert (total.count, total.amount.value, total.area_percent) == pytest.approx((2, 5, 100 * 30 / 1030), rel=0.01)
    assert largest.amount.value == pytest.approx(1, rel=0.01)


def test_a_gas_is_normalised_by_its_response_factors(assay):
    gases = {"methane": (1, 3), "ethane": (2, 20)}
    compounds = (f'[[compound]]\nname = "{n}"\ntime_min = {t}\nresponse_factor = {f}\n' for n, (t, f) in gases.items())
    named = assay('[report]\ncontent_unit = "% of total"\n' + "".join(compounds)).named
    assert [named[name].content.value for name in gases] == pytest.approx([200 / 3, 100 / 3], rel=0.002)


def test_calibration_by_height_and_a_change_of_response_needs_new_points(command):
    for amount in (1, 2, 4):
        peakwire.write(run_of({120: 100.0 * amount}), f"{amount}.csv")
    Path("s.csv").write_text("file,A (mM)\n1.csv,1\n2.csv,2\n4.csv,4\n")
    assert "height = " in command("calibrate", "s.csv", "m.toml", "--response", "height")[1]
    assert peakwire.assay(run_of({120: 330.0}, sigma_s=1.65), "m.toml").named["A"].amount.value == pytest.approx(
        3, rel=0.005
    )
    Path("m.toml").write_text(Path("m.toml").read_text().replace('response = "height"', ""))
    with pytest.raises(SettingError, match="A was calibrated by height, and is now measured by area"):
        peakwire.assay("2.csv", "m.toml")


def test_a_quantifier_ion_ignores_what_the_total_holds_besides_and_a_qualifier_shows_an_interference(command):
    def ions(amount, other=0.0, ion=5):
        spectra = np.zeros((2, 12))
        spectra[0, [2, 3, 7]], spectra[1, ion] = (0.5, 0.3, 0.2), 1
        return make_ion_run(TIME_S, [gaussian(TIME_S, 2e4 * each, 120, 1.5) for each in (amount, other)], spectra)

    for amount in (1, 2, 4):
        peakwire.write(ions(amount), f"{amount}.csv")
    Path("s.csv").write_text("file,A (mM)\n1.csv,1\n2.csv,2\n4.csv,4\n")
    Path("m.toml").write_text(
        '[[compound]]\nname = "A"\nchannel = 42\nmin_match = 0.7\nqualifiers = [{channel = 43}]\n'
    )
    assert command("calibrate", "s.csv", "m.toml")[0] == 0
    clean, spoilt = (peakwire.assay(ions(3, 0.9, ion), "m.toml").named["A"] for ion in (5, 3))
    assert (clean.amount.value, spoilt.amount.value, clean.qualifiers["43"]) == pytest.approx((3, 3, 0.6), rel=0.02)
    assert ("qualifier" in clean.flags, "qualifier" in spoilt.flags) == (False, True)


def test_a_compound_s_own_wavelength(assay):
    spectra = uv_spectra(4)
    peak = assay(MAIN + 'channel = 250\ncalibrated_on = "area on 250"', run_of(spectra=spectra)).named["main"]
    assert peak.amount.value == pytest.approx(100 * spectra[1, 10], rel=0.002)


def test_retention_indices(assay):
    peakwire.write(run_of({15: 9000.0, 50: 200.0, 110: 300.0, 190: 250.0, 215: 5.0}), "ladder.csv")
    by_run = '[report]\nleave_out_min = [[0, 0.5]]\n[ladder]\ncarbons = [8, 9, 11]\nrun = "ladder.csv"'
    indices = [peak.retention_index for peak in assay(by_run).peaks]
    assert indices == [*(pytest.approx(each, abs=0.2) for each in (816.7, 925, 1000)), None]
    kovats = "[suitability]\nhold_up_min = 0.5\n[ladder]\ncarbons = [8, 10]\ntimes_min = [1.25, 3.5]\nisothermal = true"
    assert assay(kovats).peaks[1].retention_index == pytest.approx(900, abs=0.2)
    with pytest.raises(SettingError, match="do not form a ladder of 6"):
        assay('[ladder]\ncarbons = [5, 6, 7, 8, 9, 10]\nrun = "ladder.csv"')


def test_library_hits_and_signal_to_noise_are_in_the_peak_table(command):
    peakwire.write(run := run_of(spectra=uv_spectra(4)), "run.csv")
    result = peakwire.analyze(run)
    library.add("lab.pwlib", [library.entry_of(result, result.peaks[1], "caffeine")])
    peaks = json.loads(command("analyze", "run.csv", "--library", "lab.pwlib", "--json")[1])["peaks"]
    assert peaks[1]["hits"] == [{"name": "caffeine", "score": pytest.approx(1000)}]
    assert "caffeine (1000)" in command("analyze", "run.csv", "--library", "lab.pwlib")[1]
    # Seventy scans of noise span about five deviations, and the mean of 36 channels has a sixth of one's.
    assert peaks[3]["signal_to_noise"] == pytest.approx(2 * peaks[3]["height"] / (5 * 0.002 / 6), rel=0.3)


def test_an_internal_standard_s_doubt_reaches_the_amounts_that_rest_on_it(assay):
    method = MAIN + 'standard = "S"\n[[compound]]\nname = "S"\ntime_min = 1\namount = 1\n'
    run = run_of({60: 3000.0, 120: 1000.0})
    clipped = Chromatogram(run.time_s, np.minimum(run.signal, 600))
    assert ["standard_flagged" in assay(method, each).named["main"].flags for each in (run, clipped)] == [False, True]


@pytest.mark.parametrize(
    "basis", ['measured_on = "one channel, 254"', 'detector = "absorbance"', 'signal_unit = "mAU"']
)
def test_a_method_for_absorbance_refuses_a_mass_spectrometer_s_trace(assay, basis):
    run = run_of()
    with pytest.raises(SettingError, match="measured by absorbance, and this run by mass spectrometry"):
        assay(f"[calibration]\n{basis}" + MAIN, Chromatogram(run.time_s, run.signal, channels=("MSD1 TIC, MS File",)))


def test_a_unit_that_only_one_side_states_is_noted(assay):
    notes = assay('[calibration]\nmeasured_on = "one channel"\nsignal_unit = "mV"' + MAIN).notes
    assert notes == ("The unit of the standards is mV, and that of this run was taken to be the same.",)


def test_a_worthless_curve_is_named_when_it_is_made_and_whenever_it_is_used(command):
    for number, area in enumerate((500, 900, 300, 800, 620.0)):
        peakwire.write(run_of({120: area}), f"{number}.csv")
    Path("s.csv").write_text("file,A (mM)\n" + "".join(f"{n}.csv,{n + 1}\n" for n in range(5)))
    status, told, _ = command("calibrate", "s.csv", "m.toml", "--at", "A=2")
    assert (status, "its amounts are worthless" in told) == (0, True)
    assert "r = 0.09" in " ".join(peakwire.assay("0.csv", "m.toml").notes)
    Path("m.toml").write_text(Path("m.toml").read_text() + "[[limit]]\nmin_r = 0.99\n")
    assert command("calibrate", "s.csv", "m.toml")[0] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[report]\nrelative_to = "mian"', "relative_to names 'mian'"),
        ('[report]\ncontent_unit = "ppm"', "content_unit is 'ppm'"),
        ('[[limit]]\ncompound = "main"', "sets nothing"),
        ("[[limit]]\nmin_amount = 2\nmax_amount = 1", "swap them"),
        ('[[limit]]\ncompound = "other"\nmax_amount = 1', "a limit names 'other'"),
        ('[[group]]\nname = "main"', "has the name of a compound"),
        ("[ladder]\ncarbons = [8, 9]\ntimes_min = [2, 1]", "must rise"),
        ('[calibration]\nrecalibrate = "often"', "choose one of none, pooled"),
    ],
)
def test_a_setting_that_leads_nowhere_is_refused(assay, text, message):
    with pytest.raises(peakwire.FileError, match=message):
        assay(text + MAIN)
