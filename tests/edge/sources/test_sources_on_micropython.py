"""Every source under a real MicroPython, answered by the replies that the simulator gave to CPython."""

from pathlib import Path

import pytest

from edge.sources.board_replay import Recorder, read_scans
from peakwire_sim.wiring import wire
from source_rig import EVERY, config_of, gaussian, recording_of


@pytest.mark.parametrize("source", EVERY.values(), ids=EVERY)
def test_micropython_makes_the_same_calls_and_scans(micropython, source, tmp_path):
    config = config_of(source)
    recording = recording_of(lambda time_s: [gaussian(time_s, 1, 1.5, 0.3), -0.25][: config.source.channels], 4)
    board, calls = wire(config, [recording]), []

    def idle():
        board.clock.skip_idle(1e6)
        return board.clock.now_us < 2.5e6

    scans = read_scans(source, Recorder(board, calls), Recorder(None, calls).recorded("idle", idle))
    (tmp_path / "case.py").write_text(f"source = {source!r}\ncalls = {calls!r}\n", encoding="utf-8")
    theirs = micropython(
        f"import json, sys; sys.path += {[str(tmp_path), str(Path(__file__).parent)]}\n"
        "import case, board_replay as replay; board = replay.Player(iter(case.calls))\n"
        "print(json.dumps(replay.read_scans(case.source, board, board.idle)))",
        heap="64M",  # for the recorded calls
    )
    assert theirs == [list(scan) for scan in scans]
    assert len(scans) > 7
