"""Undoes part of the column's broadening, along one time axis or two, so that hidden peaks show as maxima.

A chromatogram is a row of spikes convolved with a peak shape, so dividing its Fourier transform by the shape's
narrows every peak (Hanke et al., J. Chromatogr. A, 2015). The division would blow up the noise; Wiener's filter
stops it at the frequency where the signal sinks into the noise. That cut rings, so each tall peak has side lobes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft, ndimage

from peakwire.model.chromatogram import Floats

SHAPE_ERROR = 0.01  # of the signal: the blur is never known better, however low the noise
KEPT_WIDTH = 0.4  # of the blur: narrowing to a peak, not to a spike, softens the ringing
CLEAR_OF_NOISE = 5.0  # standard deviations
LOBE_ALLOWANCE = 1.5  # a real peak rings somewhat more than an ideal one
SMALLEST_DIP = 0.03  # of a maximum's height, to part it from a taller one

Point = tuple[int, ...]


@dataclass(frozen=True)
class Blur:
    """The broadening along one axis, in samples: a Gaussian and an exponential tail."""

    sigma: float
    tau: float = 0.0
    noise_correlation: float = 0.0  # from one sample to the next

    @property
    def reach(self) -> int:
        return int(8 * (self.sigma + self.tau)) + 2

    def transfer(self, radians: Floats) -> np.ndarray:
        """Shifted so that a sharpened peak stays near its apex."""
        apex = self.sigma * np.log1p(self.tau / self.sigma)
        return np.asarray(
            np.exp(1j * radians * apex - 0.5 * (radians * self.sigma) ** 2) / (1 + 1j * radians * self.tau)
        )

    def noise_power(self, radians: Floats) -> Floats:
        pole = self.noise_correlation
        return np.asarray((1 - pole**2) / (1 - 2 * pole * np.cos(radians) + pole**2))


@dataclass(frozen=True, eq=False)
class Sharpened:
    values: Floats  # shaped like the signal; areas are kept
    noise_sd: float
    response: Floats  # what an ideal peak of height 1 becomes, by distance from its apex along each axis

    def maxima(self) -> list[Point]:
        """Tallest first: those that are neither noise, nor a side lobe, nor a ripple on a taller one."""
        floor = CLEAR_OF_NOISE * self.noise_sd
        tops = np.argwhere((self.values == ndimage.maximum_filter(self.values, 3)) & (self.values > floor))
        lobes, reach = self._lobe_envelope(), np.array(self.response.shape)
        kept = np.empty((0, self.values.ndim), int)
        for top in tops[np.argsort(-self.values[tuple(tops.T)])]:
            near = kept[(np.abs(kept - top) < reach).all(axis=1)]
            ringing = LOBE_ALLOWANCE * self.values[tuple(near.T)] @ lobes[tuple(np.abs(near - top).T)]
            height = self.values[tuple(top)]
            # Ringing also rides on a tall peak's foot, so the valley is held to the same test as the height.
            dip = max(floor + 2 * ringing, SMALLEST_DIP * height)
            clear = height > floor + max(ringing, self._undershoot(top))
            if clear and all(height - self._valley(top, taller) > dip for taller in near):
                kept = np.vstack([kept, top])
        return [tuple(top) for top in kept.tolist()]

    def _lobe_envelope(self) -> Floats:
        """The highest side lobe at each distance or beyond."""
        main_lobe = ndimage.label(self.response > 0)[0] == 1
        envelope = np.flip(np.where(main_lobe, 0, np.maximum(self.response, 0)))
        for axis in range(envelope.ndim):
            envelope = np.maximum.accumulate(envelope, axis)
        return np.flip(envelope)

    def _undershoot(self, top: np.ndarray) -> float:
        """A peak narrower than the blur rings harder than foreseen, but each lobe lies beside a deeper trough."""
        radii = 2 * (np.argwhere(self.response > 0.5).max(axis=0) + 1)
        around = tuple(slice(max(at - radius, 0), at + radius + 1) for at, radius in zip(top, radii, strict=True))
        return float(-self.values[around].min())

    def _valley(self, top: np.ndarray, taller: np.ndarray) -> float:
        path = np.linspace(top, taller, np.abs(taller - top).max() + 1).round().astype(int)
        return float(self.values[tuple(path.T)].min())


def sharpen(signal: Floats, blurs: Sequence[Blur], noise_sd: float) -> Sharpened:
    """``signal`` is evenly sampled, free of baseline, and has one axis for each blur."""
    # A step at the edge would ring, so the signal is led down to zero.
    padded = np.pad(signal, [(blur.reach, blur.reach) for blur in blurs], mode="linear_ramp")
    size = [fft.next_fast_len(length + 2 * blur.reach) for blur, length in zip(blurs, padded.shape, strict=True)]
    axes = [(blur, 2 * np.pi * fft.fftfreq(length)) for blur, length in zip(blurs, size, strict=True)]
    transfer = reduce(np.multiply.outer, [blur.transfer(radians) for blur, radians in axes])
    noise_power = noise_sd**2 * reduce(np.multiply.outer, [blur.noise_power(radians) for blur, radians in axes])

    passed = np.abs(transfer) ** 2
    spike_power = max(np.mean(signal**2) - noise_sd**2, noise_sd**2, np.finfo(float).tiny) / passed.mean()
    gain = transfer.conj() / (passed + noise_power / spike_power + SHAPE_ERROR**2)
    gain *= np.abs(transfer) ** (KEPT_WIDTH**2) / gain.flat[0]

    inside = tuple(slice(blur.reach, blur.reach + length) for blur, length in zip(blurs, signal.shape, strict=True))
    response = fft.ifftn(gain * transfer).real[tuple(slice(blur.reach) for blur in blurs)]
    values = fft.ifftn(gain * fft.fftn(padded, size)).real[inside]
    return Sharpened(values, float(np.sqrt(np.mean(noise_power * np.abs(gain) ** 2))), response / response.flat[0])
