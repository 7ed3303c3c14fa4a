"""Plays a peak to the `peakwire-edge` that is installed beside this interpreter, and reads its report."""

import math
import os
import random
import subprocess
import sys
import time
import tty
from importlib.util import find_spec
from pathlib import Path

assert not any(map(find_spec, ("peakwire", "numpy"))), "the host was installed too"
detector, port = os.openpty()
tty.setraw(port)
Path("alone.toml").write_text(
    f'source = {{kind = "serial", port = "{os.ttyname(port)}", channels = 1}}\nrun = {{length_min = 0.1}}\n'
)
command = ["timeout", "60", Path(sys.executable).with_name("peakwire-edge"), "alone.toml"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as firmware:
    print(firmware.stdout.readline(), end="")
    began_s, noise = time.monotonic(), random.Random(1)
    for ms in range(0, 7000, 10):
        time.sleep(max(0, began_s + ms / 1000 - time.monotonic()))
        os.write(detector, b"%d,%.3f\r\n" % (ms, 100 * math.exp(-0.5 * (ms / 100 - 30) ** 2) + noise.gauss(0, 0.02)))
    report = firmware.stdout.read()
print(report)
assert firmware.returncode == 0
assert "peaks: 1," in report
