"""What a real detector adds to a bilinear signal: it reads each channel a little early or late, and its response bends.

Those faults have the shape of each channel's own slope and powers.
"""

import numpy as np

from peakwire.analysis.resolve.whitening import Whitening
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

LAG_SCANS, ION_LAG_SCANS = 0.1, 0.7  # the most that a channel is read early or late: a quadrupole sweeps for a scan
LARGEST_BEND = 0.4  # of the tallest reading: what stray light may take from it
ROUNDS = 6


def detector_faults(cluster: Cluster, whiten: Whitening, signal: Floats, space: Floats, taken: Floats) -> Floats:
    """(scans, channels), whitened: what a lag and a bend for each channel explain of the signal outside that space.

    ``taken`` (scans, any) are orthonormal profiles that no fault can be told from.
    """
    scores = signal @ space.T
    inside = scores @ space
    tops = np.abs(inside).max(axis=0) * whiten.channel_sd
    tallest = max(tops.max(), 1e-300)
    level, bent = inside * (whiten.channel_sd / tallest), np.empty((3, *signal.shape))
    bent[0] = whiten(np.gradient(scores, cluster.time_s, axis=0) * cluster.scan_step_s) @ space
    bent[1] = whiten(inside := inside * level)
    bent[2] = whiten(inside * level)
    bent -= taken @ (taken.T @ bent)
    shapes = np.ascontiguousarray(bent.transpose(2, 0, 1))  # (channels, 3, scans)
    gram = np.vecdot(shapes[:, :, None], shapes[:, None])
    solver = np.linalg.inv(gram + np.eye(3) * (1e-9 * gram.max() + 1e-300))
    pull, flat = np.vecdot(shapes, whiten(signal - scores @ space).T.copy()[:, None]), shapes.reshape(-1, len(signal))
    sizes, largest_lag = np.zeros_like(pull), ION_LAG_SCANS if cluster.noise.gain else LAG_SCANS
    for _ in range(ROUNDS):  # the part of a fault that looks like the compounds' spectra must be guessed
        alike = flat.T @ (sizes[:, :, None] * space.T[:, None]).reshape(len(flat), -1)
        hidden = np.vecdot((flat @ alike).reshape(*sizes.shape, -1), space.T[:, None])
        sizes = np.vecdot(solver, (pull + hidden)[:, None])
        sizes[:, 0] = sizes[:, 0].clip(-largest_lag, largest_lag)
        bends = np.abs(sizes[:, 1]) + np.abs(sizes[:, 2]) * tops / tallest
        sizes[:, 1:] *= LARGEST_BEND / np.maximum(bends, LARGEST_BEND)[:, None]
    faults = (sizes[:, None] @ shapes)[:, 0].T
    return np.asarray(faults - faults @ space.T @ space)
