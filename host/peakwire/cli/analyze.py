"""``peakwire analyze``: files to peak tables."""

from peakwire.cli import options


def analyze(
    files: options.Files,
    method: options.Method = "auto",
    channel: options.Channel = None,
    signal: options.Signal = None,
    as_json: options.Json = False,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
) -> None:
    """Find the peaks in files, and take fused ones apart."""
    import peakwire
    from peakwire.analysis import Progress
    from peakwire.cli.output import report_each

    def work(file: str, progress: Progress) -> peakwire.Result:
        run = peakwire.read(file, signal=signal, time_unit=time_unit, rate_hz=rate_hz)
        return peakwire.analyze(run, method=method, channel=channel, progress=progress)

    report_each(files, work, as_json=as_json)
