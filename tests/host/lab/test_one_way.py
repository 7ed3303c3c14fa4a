"""The commands, a batch and the page take the same way from stored runs to named amounts."""

import os
from contextlib import closing
from dataclasses import replace

import pytest

from chain_rig import Cable, ads1256_settings
from peakwire import FileError, Method, run_batch, save_method
from peakwire.lab.method import Analysis, Compound
from peakwire.lab.method_shelf import Version
from peakwire.lab.review import Review, now
from peakwire.lab.sequence import RunSequence
from peakwire.station import Receiver, RunStored
from peakwire.web.analysing import analyse_and_keep
from peakwire.web.cache import ResultCache
from peakwire.web.folder import RunsFolder
from peakwire.web.jobs import Setting, keyed_job
from peakwire_edge.config import Config
from peakwire_sim import instrument
from peakwire_sim.bench import Bench
from peakwire_sim.wiring import wire
from serve_rig import serving, until

APEXES_S = (30, 30.8, 31.6, 32.4)  # the last two have left the window that the method has
METHOD = Method(compounds=(Compound("ethanol", 0.5, 0.02),))


def stored_runs(folder, settings, recordings):
    config, cable, events = Config(settings | {"link": {"port": "host"}}), Cable(), []
    board = wire(config, recordings)
    board.ports["host"] = cable
    with closing(Receiver(folder, durable=False)) as receiver:
        Bench(config, board, lambda: events.extend(cable.serve(receiver, board.clock.now_us))).run(len(recordings))
    paths = [event.path for event in events if isinstance(event, RunStored)]
    for second, path in enumerate(paths):  # they came within one second, which then orders them
        os.utime(path, (1e9 + second, 1e9 + second))
    return paths


def one_peak(apex_s):
    return instrument.Instrument((instrument.Compound("ethanol", apex_s, 500, 1.5),), length_s=60, unit="mV").record()


def test_all_three_follow_the_drift(tmp_path):
    paths = stored_runs(tmp_path / "runs", ads1256_settings(run={"length_min": 1}), list(map(one_peak, APEXES_S)))
    assert RunSequence(METHOD).assay(paths[-1]).missing == ("ethanol",)
    sequence = RunSequence(METHOD)
    areas = [sequence.assay(path).named["ethanol"].area for path in paths]
    assert areas == pytest.approx([500] * 4, rel=0.01)
    assert [row.named["ethanol"].area for row in run_batch(paths, METHOD, workers=1).rows] == areas
    save_method(METHOD, tmp_path / "method.toml")
    with serving(tmp_path, "--settings", "method.toml") as page:
        until(lambda: page.get("trend", compound="ethanol")["found"] == 4)
        assert [(peak["name"], peak["area"]) for peak in page.result(paths[-1].name)["peaks"]] == [
            ("ethanol", areas[-1])
        ]


@pytest.mark.parametrize(("wanted", "named_on"), [(None, "FID"), ("tcd", "TCD"), ("ECD", None)])
def test_a_method_is_for_the_same_signal_on_the_page_as_in_the_commands(tmp_path, wanted, named_on):
    settings = ads1256_settings(source={"inputs": ["AIN0-AIN1", "AIN2-AIN3"]}, run={"length_min": 1})
    settings["signal"] = [settings["signal"] | {"name": name} for name in ("FID", "TCD")]
    one = one_peak(30)
    [path] = stored_runs(tmp_path / "runs", settings, [replace(one, signal=one.signal * [1, 2], channels=("a", "b"))])
    method = Method(analysis=Analysis(signal=wanted), compounds=METHOD.compounds)
    cache = ResultCache(tmp_path / "cache")
    for signal in ("FID", "TCD"):
        job = keyed_job(
            RunsFolder(path.parent).entry(path.name), Review(), Setting(Version("GC", 1, now(), method)), signal
        )
        analyse_and_keep(job, cache)
        shown = cache.summary(job.key)
        assert [peak["name"] for peak in shown["peaks"]] == ["ethanol" if signal == named_on else None]
        if named_on:
            [peak] = RunSequence(method).assay_signal(path, signal).peaks
            assert (peak.name or None, peak.area) == (shown["peaks"][0]["name"], shown["peaks"][0]["area"])
        else:  # another detector's curves would give wrong amounts
            assert shown["notes"][0].startswith("The method was not used, since it has no signal 'ECD'")
            with pytest.raises(FileError, match="no signal 'ECD'"):
                RunSequence(method).assay_signal(path, signal)
