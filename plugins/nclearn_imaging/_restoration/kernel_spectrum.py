"""Fitting discs and lines to a picture's power spectrum, in which their zeros show.

The spectrum is modelled as a smooth one times the kernel's, plus white noise, and a kernel is
scored by Whittle's likelihood.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, optimize

from nclearn_imaging._restoration.convolution import from_spectrum, spectrum
from nclearn_imaging._restoration.kernel_shapes import Defocus, Motion

_TILE = 128
_LOWEST, _HIGHEST = 2.5, 0.5  # of the frequencies used: cycles in a tile, and in a pixel
_ABOVE_NOISE = 2  # weaker frequencies count little in the first guess at the scene's spectrum
_LEAST_SIGNAL = 0.02  # of the weight of all frequencies
_SCORING_STEPS = 3
_FILLED = 0.05  # of the kernel's envelope: a tone curve and a real lens fill in the zeros
_LEAST_RADIUS, _RADIUS_STEP = 1.5, 1.07  # a coarser step could miss the rings
_LEAST_LENGTH, _CEPSTRAL_DIPS = 4, 6  # print and textures have dips of their own


class PowerSpectrum:
    """Welch's estimate for the Laplacian of grey crops, which leaks less than their own."""

    def __init__(self, crops: list[np.ndarray], noise: float) -> None:
        self._side = side = min(_TILE, *crops[0].shape)
        window, stride = np.outer(*[np.hanning(side)] * 2).astype(np.float32), side // 3
        power = np.zeros((side, side // 2 + 1))
        for crop in crops:
            tiles = sliding_window_view(ndimage.laplace(crop), window.shape)[::stride, ::stride]
            power += np.mean(np.abs(spectrum(tiles * window)) ** 2, axis=(0, 1)) / len(crops)
        down, across = np.meshgrid(fft.fftfreq(side), fft.rfftfreq(side), indexing="ij")
        laplacian = 4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2
        # In units of the noise.
        self._power = power / np.sum(window**2) / ((noise * laplacian) ** 2 + 1e-12) + 1e-3
        rate, angle = np.hypot(down, across), np.arctan2(down, across)
        # The window makes neighbouring frequencies alike, so every other one is enough.
        is_even = np.indices(rate.shape).sum(axis=0) % 2 == 0
        self._used = used = (rate > _LOWEST / side) & (rate < _HIGHEST) & is_even
        self._lag_window = from_spectrum(np.abs(spectrum(window)) ** 2, window.shape)
        self._lag_window /= self._lag_window[0, 0]
        self._squared_lags = np.add.outer(*[np.float32(side * fft.fftfreq(side)) ** 2] * 2)
        level, angle = np.log(rate[used] / 0.15), angle[used]
        waves = [wave(k * angle) for k in (2, 4) for wave in (np.cos, np.sin)]
        axes = [np.exp(-((side * along[used]) ** 2) / 2) for along in (down, across)]
        columns = [*(level**k for k in range(4)), *waves, *(level * w for w in waves), *axes]
        self._basis = np.array(columns, np.float32)
        # Low frequencies are few, but they hold the clearest zeros.
        self._weights = np.float32(1 / rate[used] / np.sum(1 / rate[used]))
        self._without_blur = self._misfit(np.ones((1, 1), np.float32))

    @property
    def is_blank(self) -> bool:
        """Whether next to nothing rises above the noise, so that any blur would fit."""
        return bool(self._weights @ (self._power[self._used] > _ABOVE_NOISE) < _LEAST_SIGNAL)

    def evidence(self, kernel: np.ndarray) -> float:
        """How much higher the log likelihood of a frequency is with this blur than without."""
        return self._without_blur - self._misfit(kernel)

    def best_defocus(self) -> Defocus:
        radii = np.exp(np.arange(*np.log([_LEAST_RADIUS, self._side / 5, _RADIUS_STEP])))
        rough = min(radii, key=lambda radius: self._misfit(Defocus(radius).kernel))
        fine = optimize.minimize_scalar(
            lambda radius: self._misfit(Defocus(radius).kernel),
            bounds=(rough / _RADIUS_STEP, rough * _RADIUS_STEP),
            options={"xatol": 0.02},
        )
        return Defocus(round(float(fine.x), 2))

    def best_motion(self) -> Motion:
        """Straight motion leaves a dip in the cepstrum, at the offset between its ends."""

        def motion(offset: np.ndarray) -> Motion:
            length = float(np.clip(np.hypot(*offset), 1, self._side / 2))
            angle = float(np.degrees(np.arctan2(-offset[0], offset[1])))
            return Motion(round(length, 1), round(angle % 180, 1))

        def misfit(offset: np.ndarray) -> float:
            return self._misfit(motion(offset).kernel)

        cepstrum = from_spectrum(np.log(self._power + 1), self._lag_window.shape)
        lags = np.sqrt(self._squared_lags)
        is_dip = cepstrum == ndimage.minimum_filter(cepstrum, 3, mode="wrap")
        is_dip &= (lags >= _LEAST_LENGTH) & (lags < self._side / 2 - 2)
        is_dip[self._side // 2 :] = False  # it is symmetric
        depths = np.where(is_dip, cepstrum * np.sqrt(lags), 0)
        places = np.unravel_index(np.argsort(depths, axis=None)[:_CEPSTRAL_DIPS], depths.shape)
        start = min(self._side * fft.fftfreq(self._side)[np.transpose(places)], key=misfit)
        simplex = start + np.array([[0, 0], [0.7, 0], [0, 0.7]])
        options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": np.inf, "maxfev": 35}
        return motion(optimize.minimize(misfit, start, method="Nelder-Mead", options=options).x)

    def _passed(self, kernel: np.ndarray) -> np.ndarray:
        """The kernel's power spectrum, as the window and the filled zeros leave it."""
        shape = self._lag_window.shape
        lagged = from_spectrum(np.abs(fft.rfft2(kernel, shape)) ** 2, shape)
        spread = max(float(np.sum(lagged * self._squared_lags)), 0.1)
        envelope = np.exp(np.maximum(-4 * self._squared_lags / spread, -30))
        passed = spectrum(lagged * self._lag_window * (1 - _FILLED + _FILLED * envelope)).real
        return passed[self._used].clip(1e-7)

    def _misfit(self, kernel: np.ndarray) -> float:
        """The negative log likelihood, with the scene's spectrum and the noise fitted."""
        seen, passed, basis = np.float32(self._power[self._used]), self._passed(kernel), self._basis
        ridge = 1e-6 * np.eye(len(basis) + 1)
        weighted = basis * (self._weights * (seen / (seen + _ABOVE_NOISE)) ** 2)
        start = np.log(np.maximum(seen - 1, 0.3) / passed)
        scene = np.linalg.solve(weighted @ basis.T + ridge[1:, 1:], weighted @ start)
        logs = np.array([*scene, 0], np.float32)  # the last is the noise's
        for _ in range(_SCORING_STEPS):  # Fisher's
            signal, noise = passed * np.exp((logs[:-1] @ basis).clip(-30, 30)), np.exp(logs[-1])
            expected = signal + noise
            slopes = np.vstack([basis * (signal / expected), noise / expected])
            weighted, errors = slopes * self._weights, (seen / expected - 1).clip(max=5)
            step = np.linalg.solve(weighted @ slopes.T + 100 * ridge, weighted @ errors)
            logs += step.clip(-1, 1)
        expected = passed * np.exp((logs[:-1] @ basis).clip(-30, 30)) + np.exp(logs[-1])
        return float(self._weights @ (np.log(expected) + seen / expected))
