"""Notes and errors name the commands' options. A reader of the page is told of its controls instead."""

import re

_CONTROLS = {
    "signal": "Detector",
    "time-unit": "Unit of time",
    "rate": "Points per second",
    "flow": "Flow",
    "modulation": "Modulation period",
    "channel": "Channel",
    "use-channels": "Channels to use",
    "time": "Time range",
}
_PHRASES = {
    r'give its time with --at "[^"]*"': "open a standard's run, click the peak and name it",
    r"--signal gives another": "Choose another under “Detector”",
    r"give --signal one of them, or --signal all": "type one of them under “Detector”, or “all”",
    r"give --signal a number or name": "give “Detector” a number or name",
    r"Use --time-unit to say which": "If that is wrong, use “Read again”",
    r"as --(?:time-unit|flow) (?:asks|says)": "as was set when it was added",
    r"a sample sheet is for `peakwire batch` and `calibrate`": "a sample sheet is added to a queue, or under Sequences",
    r", or give it to `peakwire batch`|,? from `peakwire receive`| that `peakwire calibrate` wrote": "",
    r"use the sheet that `receive` wrote": "wait until they have been injected",
    r"If it is a peak, force a baseline from": "If it is a peak, press “Add a peak” and mark it from",
    r"; fill it with `peakwire calibrate`": "",
}
_FLAG = re.compile(rf"(?<![\w-])--({'|'.join(_CONTROLS)})(?![\w-])")


def for_the_page(text: str) -> str:
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return _FLAG.sub(lambda flag: f"“{_CONTROLS[flag[1]]}”", text)
