"""What a real detector adds to a bilinear signal: it reads each channel a little early or late, and its response bends.

Those faults have the shape of each channel's own slope and powers. The slit of a diode array adds the square of the
spectrum's slope, which for a mixture is none of those.
"""

import numpy as np

from peakwire.analysis import native
from peakwire.analysis.resolve.whitening import Whitening
from peakwire.analysis.svd import without
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

LAG_SCANS, ION_LAG_SCANS = 0.1, 0.7  # the most that a channel is read early or late: a quadrupole sweeps for a scan
LARGEST_BEND = 0.4  # of the tallest reading: what stray light may take from it
SPARE_CHANNELS = 6  # beyond the factors: fewer cannot show a spectrum's slope
ROUNDS = 6


def detector_faults(cluster: Cluster, whiten: Whitening, signal: Floats, space: Floats, taken: Floats) -> Floats:
    """(scans, channels), whitened: what the faults explain of the signal outside that space.

    ``taken`` (scans, any) are orthonormal profiles that no fault can be told from.
    """
    if not shows_slit(cluster, len(space)):
        return _lags_and_bends(cluster, whiten, signal, space, taken)
    squares = (signal @ space.T @ np.gradient(space * whiten.channel_sd, axis=1)) ** 2
    most = LARGEST_BEND * np.abs(cluster.signal).max() / (squares.max() + 1e-300)
    squares /= whiten.channel_sd
    squares -= squares @ space.T @ space
    slit = without(taken, whiten(squares))
    size = np.clip(np.vdot(slit, whiten(signal)) / (np.vdot(slit, slit) + 1e-300), -most, 0)
    return np.asarray(size * slit + _lags_and_bends(cluster, whiten, signal - size * squares, space, taken))


def shows_slit(cluster: Cluster, rank: int) -> bool:
    """A mixture, on enough wavelengths."""
    return not cluster.noise.gain and 1 < rank <= cluster.channels - SPARE_CHANNELS


def _lags_and_bends(cluster: Cluster, whiten: Whitening, signal: Floats, space: Floats, taken: Floats) -> Floats:
    scores, largest_lag = signal @ space.T, ION_LAG_SCANS if cluster.noise.gain else LAG_SCANS
    slopes = _slopes(scores, cluster.time_s) * cluster.scan_step_s
    if native.kernels is not None:
        arrays = list(
            map(native.doubles, (signal, space, scores, slopes, taken, whiten.channel_sd, whiten.own, whiten.carried))
        )
        sizes_given = *signal.shape, len(space), taken.shape[1], ROUNDS
        given, faults = (
            native.ffi.new("detector *", [*sizes_given, *arrays, largest_lag, LARGEST_BEND]),
            np.empty(signal.shape),
        )
        if native.kernels.detector_faults(given, native.doubles(faults)):
            return faults
    inside = scores @ space
    tops = np.abs(inside).max(axis=0) * whiten.channel_sd
    tallest = max(tops.max(), 1e-300)
    level, bent = inside * (whiten.channel_sd / tallest), np.empty((3, *signal.shape))
    bent[0] = whiten(slopes) @ space
    bent[1] = whiten(inside := inside * level)
    bent[2] = whiten(inside * level)
    bent = without(taken, bent)
    shapes = np.ascontiguousarray(bent.transpose(2, 0, 1))  # (channels, 3, scans)
    gram = np.vecdot(shapes[:, :, None], shapes[:, None])
    solver = np.linalg.inv(gram + np.eye(3) * (1e-9 * gram.max() + 1e-300))
    pull, flat = np.vecdot(shapes, whiten(signal - scores @ space).T.copy()[:, None]), shapes.reshape(-1, len(signal))
    sizes = np.zeros_like(pull)
    for _ in range(ROUNDS):  # the part of a fault that looks like the compounds' spectra must be guessed
        alike = flat.T @ (sizes[:, :, None] * space.T[:, None]).reshape(len(flat), -1)
        hidden = np.vecdot((flat @ alike).reshape(*sizes.shape, -1), space.T[:, None])
        sizes = np.vecdot(solver, (pull + hidden)[:, None])
        sizes[:, 0] = sizes[:, 0].clip(-largest_lag, largest_lag)
        bends = np.abs(sizes[:, 1]) + np.abs(sizes[:, 2]) * tops / tallest
        sizes[:, 1:] *= LARGEST_BEND / np.maximum(bends, LARGEST_BEND)[:, None]
    faults = (sizes[:, None] @ shapes)[:, 0].T
    return np.asarray(faults - faults @ space.T @ space)


def _slopes(columns: Floats, time_s: Floats) -> Floats:
    """As ``np.gradient`` gives them, in a fifth of its time."""
    steps_s = (time_s[1:] - time_s[:-1])[:, None]
    between = (columns[1:] - columns[:-1]) / steps_s
    inner = (between[1:] * steps_s[:-1] + between[:-1] * steps_s[1:]) / (steps_s[1:] + steps_s[:-1])
    return np.concatenate([between[:1], inner, between[-1:]])
