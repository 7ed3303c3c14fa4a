"""A fitted group as an ordinary cluster of peaks, whose scans are its modulations."""

from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN
from peakwire.analysis.twod.background import Levelled
from peakwire.analysis.twod.folding import Indices
from peakwire.analysis.twod.groups import Group
from peakwire.analysis.twod.measuring import Measured, measure
from peakwire.analysis.twod.model import Fit
from peakwire.flags import Flag
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.cluster import FWHM_PER_SIGMA, Cluster
from peakwire.model.noise import Noise
from peakwire.model.results import MOMENTS, GroupEvidence, Peak, ResolvedCluster, SecondDimension

METHOD = "fit in two dimensions"
FEWEST_AT_HALF_HEIGHT = (1.5, 2.5)  # modulations, and scans
BODY_SHARE = 0.05  # of a spot's height
MISSHAPEN = 0.15  # of the signal


def group_record(
    run: Chromatogram, reported: Floats, levelled: Levelled, group: Group, fit: Fit, index: int
) -> ResolvedCluster:
    measured = measure(fit, levelled, group.cells)
    cluster = _cluster(levelled, group, fit)
    spectra = _spectra(run, reported, levelled, group, fit)
    order = [spot for spot in measured.apexes[:, 0].argsort().tolist() if measured.is_clear[spot]]
    peaks = []
    for spot in order:
        peak = _peak(levelled, group, fit, measured, spot, index)
        peaks.append(peak if spectra is None else replace(peak, spectrum=peak.height * spectra[spot]))
    correlation = measured.estimates.correlation("volume")[np.ix_(order, order)]
    evidence = GroupEvidence(group.cells, group.places, fit.values[order], fit.residual, correlation)
    return ResolvedCluster(cluster, tuple(peaks), METHOD, _explanation(fit, group, peaks), evidence)


def _by_modulation(levelled: Levelled, group: Group, values: Floats) -> Floats:
    """The mean over each of the group's modulations, whose integral over first-dimension time is the volume."""
    rows = group.places[:, 0] - group.places[:, 0].min()
    return np.pad(np.bincount(rows, values), 1) * levelled.folded.step_s / levelled.folded.period_s


def _times_s(levelled: Levelled, group: Group, fit: Fit) -> Floats:
    """The group's rows are counted from where it was cut open, and its times from where its tallest spot lies."""
    turn = group.summits[0, 1] // levelled.above.shape[1]
    rows = fit.patch.places[:, 0] + turn
    return levelled.folded.time1_s(np.arange(rows.min() - 1, rows.max() + 2))


def _cluster(levelled: Levelled, group: Group, fit: Fit) -> Cluster:
    signal = _by_modulation(levelled, group, fit.patch.signal)[:, None]
    folded = levelled.folded
    sd = np.array([levelled.slow_sd * np.sqrt(group.cells.size / len(signal)) * folded.step_s / folded.period_s])
    return Cluster(
        time_s=_times_s(levelled, group, fit),
        signal=signal,
        baseline_points=np.zeros_like(signal),
        baseline_sd=sd,
        noise=Noise(sd),
        core=slice(1, len(signal) - 1),
        width_s=FWHM_PER_SIGMA * float(np.median(fit.spots.sigmas[:, 0])) * folded.period_s,
        reported=np.ones(1),
        clipped=np.zeros(signal.shape, bool),
        known_spectra=np.empty((0, 1)),
    )


def _peak(levelled: Levelled, group: Group, fit: Fit, measured: Measured, spot: int, index: int) -> Peak:
    folded, estimates = levelled.folded, measured.estimates
    volume, margin = float(measured.volumes[spot]), float(measured.margins[spot])
    profile = _by_modulation(levelled, group, fit.values[spot])
    body_min = _times_s(levelled, group, fit)[profile >= 0.01 * profile.max()] / 60
    second = SecondDimension(
        time_s=max(float(folded.time2_s(measured.apexes[:, 1])[spot]), folded.second_s),
        width_s=float(measured.widths[spot, 1] * folded.step_s),
        moments={name: (float(estimates.value(name)[spot]), float(estimates.sd(name)[spot])) for name in MOMENTS},
    )
    return Peak(
        time_min=float(folded.time1_s(measured.apexes[:, 0])[spot] / 60),
        area=volume,
        area_interval=(volume - margin, volume + margin),
        height=float(measured.heights[spot]),
        width_s=float(measured.widths[spot, 0] * folded.period_s),
        start_min=float(body_min[0]),
        end_min=float(body_min[-1]),
        spectrum=None,
        profile=profile,
        cluster=index,
        flags=_flags(levelled, group.cells, fit, measured, spot),
        second=second,
    )


def _flags(levelled: Levelled, cells: Indices, fit: Fit, measured: Measured, spot: int) -> tuple[Flag, ...]:
    folded, values = levelled.folded, fit.values[spot]
    in_body = values >= BODY_SHARE * values.max()
    body = cells[in_body]
    beside = np.concatenate([body - folded.values.shape[1], body + folded.values.shape[1]])
    is_cut = beside.min() < 0 or beside.max() >= folded.values.size or not folded.measured.flat[beside].all()
    signal, residual = fit.values[:, in_body].sum(axis=0), fit.residual[in_body]
    unexplained = residual @ residual - 2 * fit.patch.sd[in_body] @ fit.patch.sd[in_body]
    unresolved = measured.sharing[spot] > FLAGGED_MARGIN * measured.volumes[spot]
    found: dict[Flag, bool] = {
        "clipped": bool(folded.clipped.flat[body].any()),
        "gap": bool(is_cut),
        "undersampled": bool((measured.widths[spot] < FEWEST_AT_HALF_HEIGHT).any()),
        "unresolved": unresolved,
        "uncertain": measured.margins[spot] > FLAGGED_MARGIN * measured.volumes[spot] and not unresolved,
        "misshapen": unexplained > MISSHAPEN**2 * signal @ signal,
        "on_streak": levelled.relief.flat[body].mean() > max(0.2 * values.max(), 4 * levelled.noise_sd),
    }
    return tuple(flag for flag, holds in found.items() if holds)


def _spectra(run: Chromatogram, reported: Floats, levelled: Levelled, group: Group, fit: Fit) -> Floats | None:
    """(spots, channels), each 1 on the reported channel: every channel is fitted with the spots and a background."""
    if len(run.channels) == 1:
        return None
    scans = np.interp(levelled.folded.time_s.flat[group.cells], run.time_s, np.arange(run.time_s.size)).round()
    design = np.column_stack([*fit.values, np.ones(scans.size), levelled.streaks.flat[group.cells]])
    spectra = np.linalg.lstsq(design, run.signal[scans.astype(int)])[0][: len(fit.spots)]
    responses = (spectra @ reported)[:, None]
    return np.asarray(spectra / np.where(responses > 0, responses, 1))


def _explanation(fit: Fit, group: Group, peaks: list[Peak]) -> str:
    first, second = (shape.name for shape in fit.spots.shapes)
    shapes = f"{first} in both dimensions" if first == second else f"{first} by {second}"
    count, hidden = len(peaks), len(peaks) - len(group.summits)
    said = [f"{'One spot' if count == 1 else f'{count} fused spots'}, fitted as {shapes}."]
    if hidden > 0:
        said.append(f"Of these, {hidden} had no maximum on the map.")
    if fit.misfit() and (share := fit.misfit_share()) > 0.02:
        said.append(f"The fit leaves a residual of {share:.0%} of the signal, so volumes follow the data instead.")
    if any("unresolved" in peak.flags for peak in peaks):
        said.append("This group needs more resolution for robust quantitation.")
    return " ".join(said)
