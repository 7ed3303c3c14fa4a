"""The files are written by SciPy, which shares no code with the reader."""

import gzip

import numpy as np
import pytest
from scipy.io import netcdf_file

from peakwire.io.files import read
from peakwire.model.errors import FileError

TRACE = np.random.default_rng(2).normal(5, 1, 3750).astype(np.float32)
SECONDS = {"retention_unit": "seconds"}
EVERY_400_MS = {"actual_sampling_interval": 0.4}


@pytest.fixture
def aia(tmp_path):
    def write(attributes=SECONDS, variables=EVERY_400_MS, trace=TRACE, *, records=False, version=1, **about_trace):
        path = tmp_path / "run.txt"
        with netcdf_file(path, "w", version=version) as file:
            file.createDimension("point_number", None if records else len(trace))
            for name, value in attributes.items():
                setattr(file, name, value)
            ordinate = file.createVariable("ordinate_values", trace.dtype, ("point_number",))
            ordinate[:] = trace
            for name, value in about_trace.items():
                setattr(ordinate, name, value)
            for name, value in variables.items():
                if np.ndim(value):
                    file.createVariable(name, "f", ("point_number",))[:] = value
                else:
                    file.createVariable(name, "f", ()).data[...] = value
        return path

    return write


@pytest.mark.parametrize("name", ["retention_unit", "retention_units"])
@pytest.mark.parametrize(
    ("unit", "interval"),
    [("seconds", 0.4), ("SECONDS", 0.4), ("Time in Seconds", 0.4), ("Time-Sec", 0.4), ("Minutes", 0.0066667)],
)
def test_the_run_lasts_25_minutes_in_any_unit(aia, name, unit, interval):
    run = read(aia({name: unit}, {"actual_sampling_interval": interval, "actual_run_time_length": 480}))
    np.testing.assert_allclose(run.time_s, np.arange(3750) * 0.4, rtol=1e-5)
    np.testing.assert_array_equal(run.signal[:, 0], TRACE)
    assert run.notes == ()


@pytest.mark.parametrize("variables", [{}, *({"actual_sampling_interval": none} for none in (0, -9999, 9.96921e36))])
def test_no_interval_is_refused_until_a_rate_is_given(aia, refusal, variables):
    path = aia(variables=variables)
    assert "--rate" in refusal(path)
    np.testing.assert_allclose(read(path, rate_hz=2.5).time_s, np.arange(3750) * 0.4)


def test_no_unit_is_taken_as_seconds_and_said_so(aia):
    assert "seconds were assumed" in read(aia({})).notes[0]
    assert read(aia({})).time_s[1] == 0.4
    assert read(aia({}), time_unit="min").time_s[1] == 24


def test_names_are_read_and_never_invented(aia):
    run = read(aia({**SECONDS, "detector_units": b"\xb5V", "sample_name": "7 anions  \x00junk"}))
    assert (run.unit, run.sample) == ("µV", "7 anions")
    assert (read(aia()).unit, read(aia()).sample) == ("", "")


@pytest.mark.parametrize("version", [1, 2])
def test_a_negative_delay(aia, version):
    run = read(aia(variables={**EVERY_400_MS, "actual_delay_time": -2.5, "vendor_noise": 1}, version=version))
    np.testing.assert_allclose(run.time_s, -2.5 + np.arange(3750) * 0.4)


def test_listed_times_are_used_wherever_the_flag_stands(aia, refusal):
    times = np.cumsum(TRACE).astype(np.float32)
    listed = {"raw_data_retention": times}
    flagged = {**SECONDS, "uniform_sampling_flag": "N"}
    np.testing.assert_array_equal(read(aia(SECONDS, listed | EVERY_400_MS, uniform_sampling_flag="N")).time_s, times)
    np.testing.assert_array_equal(read(aia(flagged, listed | EVERY_400_MS)).time_s, times)
    np.testing.assert_array_equal(read(aia(SECONDS, listed, records=True)).time_s, times)
    assert "lists no times" in refusal(aia(flagged))


def test_a_scale_factor_is_applied_once(aia):
    run = read(aia(trace=np.full(9, 12, np.int16), scale_factor=1000.0))
    assert (run.signal == 12000).all()


def test_points_never_written_are_left_out(aia):
    run = read(aia(trace=np.where(np.arange(3750) < 3000, TRACE, np.float32(9.96921e36))))
    np.testing.assert_array_equal(run.signal[:, 0], TRACE[:3000])
    assert "left out: 750" in run.notes[0]


def test_gzip_and_padding_to_a_disk_block(aia, save):
    run = read(save(gzip.compress(aia(variables={}).read_bytes() + bytes(700))), rate_hz=1)
    np.testing.assert_array_equal(run.signal[:, 0], TRACE)


@pytest.mark.parametrize("records", [False, True])
def test_a_wrong_count_is_reported_with_both_numbers(aia, save, refusal, records):
    whole = aia(variables={}, trace=np.resize(TRACE, 21084), records=records).read_bytes()
    assert "declares 21084 points of ordinate_values but holds 10542" in refusal(save(whole[: -10542 * 4]))
    understated = whole.replace((21084).to_bytes(4), (341).to_bytes(4), 1)
    assert "declares 341 points of ordinate_values but holds 21084" in refusal(save(understated))


def test_a_file_cut_anywhere_is_refused(aia, save, refusal):
    whole = aia(trace=TRACE[:10]).read_bytes()
    for length in range(4, len(whole)):
        assert "cut short" in refusal(save(whole[:length]))


def test_damage_to_any_byte_gives_a_sound_run_or_a_refusal(aia, save):
    whole = aia(trace=TRACE[:10]).read_bytes()
    for at in range(len(whole)):
        for byte in (b"\x00", b"\x02", b"\xff"):
            try:
                run = read(save(whole[:at] + byte + whole[at + 1 :]))
            except FileError:
                continue
            assert np.isfinite(run.signal).all()
            assert (np.diff(run.time_s) > 0).all()
