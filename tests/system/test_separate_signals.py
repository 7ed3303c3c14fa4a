"""Separate detectors on one source, and the clusters that the instrument makes, as far as the host's table."""

import json
import re
import threading
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import peakwire
from chain_rig import Cable, reported_peaks
from peakwire.cli.receive import receive
from peakwire.io.runfile import read_run
from peakwire.station import Receiver
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.recording import Recording
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

UV = {"name": "UV", "inputs": 3, "unit": "mAU", "axis": [220, 250, 280]}
RI = {"name": "RI", "unit": "µRIU", "scale": 0.2, "offset": 3, "polarity": "negative", "delay_s": 4}


def settings(signal, channels, length_min=2):
    source = {"kind": "serial", "port": "detectors", "channels": channels}
    run = {"length_min": length_min, "inject_pin": 5}
    return {"source": source, "signal": signal, "run": run, "link": {"port": "host"}}


def acquire(values, recording, folder, sample=""):
    config = Config(values)
    board = wire(config, [recording])
    cable = board.ports["host"] = Cable()
    with closing(Receiver(folder, durable=False)) as receiver:
        bench = Bench(config, board, lambda: cable.serve(receiver, board.clock.now_us))
        bench.firmware.control.obey("sample", sample)
        bench.run()
    [path] = folder.glob("*.pwrun")
    return path, bench.report


def table(run):
    return np.array([(peak.time_min * 60, peak.area) for peak in peakwire.analyze(run).peaks])


def uv_and_ri():
    uv = Instrument((Compound("caffeine", 40, 500, 1.5),), 120, wavelengths_nm=(220, 250, 280)).record()
    ri = Instrument((Compound("caffeine", 40, 20, 1.5), Compound("sugar", 80, 90, 2)), 120, noise=0.004).record(1)
    return Recording(uv.time_s, np.hstack([uv.signal, ri.signal]))


@pytest.fixture(scope="module")
def two_detectors(tmp_path_factory):
    values = settings([UV, RI], 4) | {"compounds": [{"name": "sugar", "signal": "RI", "time_min": 1.33, "response": 9}]}
    return acquire(values, uv_and_ri(), tmp_path_factory.mktemp("runs"), "Cola, 1:10 «light»")


def test_the_instrument_reports_each_detector_in_its_own_unit_and_time(two_detectors):
    _, report = two_detectors
    assert np.array(reported_peaks(report)) == pytest.approx(np.array([(40, 500), (40, 20), (80, 90)]), rel=0.01)
    [amount] = [float(line.split()[2]) for line in report if line.startswith("sugar")]
    assert amount == pytest.approx(10, rel=0.01)


def test_the_host_reads_the_first_signal_and_names_the_others(two_detectors):
    path, _ = two_detectors
    uv, ri = read_run(path), peakwire.read(path, signal="ri")
    assert (uv.detector, uv.unit, uv.channels) == ("spectra", "mAU", ("220 nm", "250 nm", "280 nm"))
    assert (ri.detector, ri.unit, ri.channels) == ("single", "µRIU", ("RI",))
    assert uv.notes == ("this is signal 1, UV; the run also has 2 RI",)
    assert ri.notes == ("this is signal 2, RI; the run also has 1 UV",)
    assert uv.sample == ri.sample == "Cola, 1:10 «light»"
    assert np.median(ri.signal) == pytest.approx(0, abs=0.01)
    assert table(uv) == pytest.approx(np.array([(40, 500)]), rel=0.01)
    assert table(ri) == pytest.approx(np.array([(40, 20), (80, 90)]), rel=0.01)
    with pytest.raises(peakwire.FileError, match=r"no signal 'TCD'.*1 UV, 2 RI"):
        read_run(path, "TCD")


def test_receive_shows_each_signal(tmp_path, capsys):
    config = Config(settings([UV, RI], 4) | {"link": {"port": "host", "timeout_s": 60}})
    board = wire(config, [uv_and_ri()])
    options = {"runs": tmp_path, "count": 1, "channel": "250", "as_json": True}
    with closing(PseudoTerminal()) as cable:
        board.ports["host"] = cable
        host = threading.Thread(target=receive, args=[cable.path], kwargs=options, daemon=True)
        host.start()
        Bench(config, board, lambda: time.sleep(0.05)).run()
        host.join(120)
    results = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(each["signal"], len(each["peaks"])) for each in results] == [("UV", 1), ("RI", 2)]


def test_two_inputs_of_one_converter_are_two_detectors_not_a_spectrum(tmp_path):
    signals = [{"name": "FID", "unit": "pA", "scale": 1000}, {"name": "TCD", "scale": 500, "polarity": "negative"}]
    values = settings(signals, 2, 0.6) | {"source": {"kind": "ads1256", "inputs": ["AIN0-AIN1", "AIN2-AIN3"]}}
    fid, tcd = (Instrument((Compound("", at_s, 10 * at_s, 1),), 36).record(at_s) for at_s in (22, 24))
    path, _ = acquire(values, Recording(fid.time_s, np.hstack([fid.signal, tcd.signal])), tmp_path)
    for name, at_s in (("FID", 22), ("TCD", 24)):
        run = read_run(path, name)
        assert (run.detector, [peak.fused for peak in run.edge.peaks]) == ("single", [None])
        assert table(run) == pytest.approx(np.array([(at_s, 10 * at_s)]), rel=0.005)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ([RI], "the signals take 1 inputs and the source has 4"),
        ([UV, RI | {"name": "uv"}], 'signal[2].name is "uv": give each signal a name of its own'),
        ([UV, RI | {"polarity": -1}], 'signal[2].polarity is -1: set it to one of "positive", "negative"'),
        ({"detector": "single"}, "give each detector its own [[signal]]"),
    ],
)
def test_a_wrong_signal_is_named_with_its_remedy(signal, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        Config(settings(signal, 4))


def diode_array(*compounds):
    bands = [((200 + 35 * number, 30, 1.0),) for number in range(len(compounds))]
    coloured = tuple(replace(compound, bands=band) for compound, band in zip(compounds, bands, strict=True))
    return Instrument(coloured, 300, wavelengths_nm=tuple(range(200, 320, 15))).record()


def test_a_cluster_with_no_peak_adds_no_row(tmp_path):
    recording = diode_array(Compound("", 220, 400, 1.5))
    recording.signal[600] += 30  # a spike
    recording.signal[1300:] += 2  # and a step
    run = read_run(acquire(settings({}, 8, 5), recording, tmp_path)[0])
    assert len(run.edge.clusters) > len(run.edge.peaks) == 1
    assert table(run) == pytest.approx(np.array([(220, 400)]), rel=0.01)


def test_a_run_whose_only_cluster_has_no_peak_gives_an_empty_table(tmp_path):
    recording = diode_array()
    recording.signal[600] += 30
    run = read_run(acquire(settings({}, 8, 5), recording, tmp_path)[0])
    assert run.edge.clusters
    assert not peakwire.analyze(run).peaks


@pytest.mark.parametrize("apart_s", [18, 24, 32, 45, 60])
def test_clusters_that_share_a_margin_are_each_counted_once(tmp_path, apart_s):
    truth = [(60 + apart_s * number, 300 + 100 * number) for number in range(3)]
    recording = diode_array(*(Compound("", time_s, area, 1.5, 0.5) for time_s, area in truth))
    run = read_run(acquire(settings({}, 8, 5), recording, tmp_path)[0])
    assert len({peak.cluster for peak in run.edge.peaks}) == 3
    assert np.all(np.diff(run.time_s) > 0)
    assert table(run) == pytest.approx(np.array(truth), rel=0.01)


def test_narrow_peaks_inside_a_broad_one_keep_their_own_areas(tmp_path):
    recording = diode_array(Compound("", 135, 150, 1), Compound("", 150, 6000, 15), Compound("", 175, 200, 1))
    run = read_run(acquire(settings({}, 8, 5), recording, tmp_path)[0])
    rider, broad, _ = run.edge.peaks
    assert broad.start_min < rider.start_min < rider.end_min < broad.end_min
    assert table(run) == pytest.approx(np.array([(135, 150), (150, 6000), (175, 200)]), rel=0.03)
