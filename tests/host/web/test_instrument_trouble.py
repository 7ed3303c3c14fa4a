"""What goes wrong between the station and an instrument is on its card."""

from contextlib import closing

from chain_rig import THREE_PEAKS, ads1256_settings
from peakwire.station.station import Connection
from peakwire.web.instrument import Instrument
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire
from serve_rig import until


def test_a_stop_that_was_given_while_the_cable_was_out_is_owned_up_to_even_once_it_is_back(tmp_path):
    config = Config(ads1256_settings(link={"port": "host", "timeout_s": 0.05}))
    board = wire(config, [THREE_PEAKS.record()])
    with closing(PseudoTerminal()) as cable, closing(Instrument(Connection(cable.path), tmp_path, print)) as card:
        board.ports["host"] = cable
        bench = Bench(config, board)
        until(lambda: bench.step() or card.state()["status"])
        card.station.stop()
        until(lambda: "did not confirm Stop" in card.state()["trouble"])
        cable.read()  # which never got through
        until(lambda: bench.step() or card.state()["status"])
        assert card.state()["trouble"].startswith("the instrument did not confirm Stop, which will not be sent again")


def test_a_board_that_cannot_start_says_why(tmp_path):
    with closing(PseudoTerminal()) as cable, closing(Instrument(Connection(cable.path), tmp_path, print)) as card:
        until(lambda: cable.write(b"peakwire: no meter answers on uart1\r\n") and card.state()["trouble"])
        assert card.state()["trouble"] == "the board says: no meter answers on uart1"
