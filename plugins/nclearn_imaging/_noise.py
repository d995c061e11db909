"""The noise model: impulses, and a noise level that depends on intensity, scale and colour."""

from dataclasses import dataclass, field, replace

import numpy as np

KINDS = "auto", "camera", "photon", "gaussian", "salt-pepper", "impulse", "mixed", "none"
CAMERA_BLOTCHINESS = 0.15  # above this, noise is reported as camera noise
SLIGHT_NOISE = 3 / 255  # of the contrast: noise that one hardly sees
_MOSTLY_CHROMA = 1.5


@dataclass(frozen=True)
class NoiseCurve:
    """The noise level function: the variance at the intensity `origin` + t.

    Attributes
    ----------
    constant : float
        Read noise.
    linear : float
        Times t: shot noise. It is the intensity of one photon.
    quadratic : float
        Times t², from speckle.
    table : tuple of pairs
        Further variance, interpolated between intensities. A camera's tone curve and noise
        reduction have no parametric form.
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    origin: float = 0.0
    table: tuple[tuple[float, float], ...] = ()

    @property
    def grows(self) -> bool:
        return bool(self.linear or self.quadratic)

    @property
    def is_constant(self) -> bool:
        return not self.grows and not self.table

    def variance(self, brightness: np.ndarray | float) -> np.ndarray:
        t = np.maximum(np.asarray(brightness, float) - self.origin, 0)
        listed = np.interp(brightness, *np.transpose(self.table)) if self.table else 0.0
        return self.constant + self.linear * t + self.quadratic * t**2 + listed

    def times(self, factor: float) -> "NoiseCurve":
        """With every variance multiplied."""
        terms = factor * self.constant, factor * self.linear, factor * self.quadratic
        return NoiseCurve(*terms, self.origin, tuple((at, factor * v) for at, v in self.table))

    def rescaled(self, gain: float, offset: float) -> "NoiseCurve":
        """The curve of gain·picture + offset."""
        return NoiseCurve(
            self.constant * gain**2,
            self.linear * gain,
            self.quadratic,
            self.origin * gain + offset,
            tuple((at * gain + offset, v * gain**2) for at, v in self.table),
        )


@dataclass(frozen=True)
class NoiseHints:
    """What the user says about the noise. `force_smoothing` is set by an explicit strength."""

    kind: str = "auto"
    sigma: float | None = None
    rate: float | None = None
    has_holes: bool = False
    force_smoothing: bool = False

    @property
    def assume_noise(self) -> bool:
        """Whether noise is taken to be present, however little of it shows."""
        return self.kind != "auto" or self.force_smoothing or self.sigma is not None


@dataclass(frozen=True)
class Noise:
    """Impulses, and noise on every pixel that varies with brightness, scale and colour.

    Levels are in the picture's own units.

    Attributes
    ----------
    pepper, salt, random, hot : float
        The shares of pixels replaced by black, white or random values, and of hot or dead ones.
    sigma, chroma : float
        The deviation of equivalent white noise, in luma and in chroma, at the intensity `typical`.
    blotchiness : float
        The spatial correlation, from 0 for white noise to 1 for noise with no high frequencies.
    enlarged : bool
        Whether the noise is correlated over several pixels.
    curve : NoiseCurve
        The variance of one pixel, by intensity.
    floor, ceiling : float or None
        The levels at which the noise is clipped.
    contrast : float
        The range that most of the picture spans.
    scales : tuple of pairs
        For correlated noise, factors on `sigma` and `chroma` at full size, at half, and so on.
    doubted : float
        The full estimate of `sigma`, if less was removed because the picture may be clean.
    channels : tuple of Noise
        Each channel's own, if they show different things. The rest then describes the noisiest.
    mosaic : bool
        Whether the `channels` are the four colour planes of a sensor's 2×2 mosaic.
    aliased : bool
        Whether this is one such plane, in which fine detail shows as single pixels.
    texture : float
        The share of what looks like noise that is left in, as the scene's own fine texture.
    """

    pepper: float = 0.0
    salt: float = 0.0
    random: float = 0.0
    hot: float = 0.0
    sigma: float = 0.0
    chroma: float = 0.0
    blotchiness: float = 0.0
    enlarged: bool = False
    curve: NoiseCurve = field(default_factory=NoiseCurve)
    typical: float = 0.0
    floor: float | None = None
    ceiling: float | None = None
    contrast: float = 1.0
    channels: tuple["Noise", ...] = ()
    scales: tuple[tuple[float, float], ...] = ()
    doubted: float = 0.0
    mosaic: bool = False
    aliased: bool = False
    texture: float = 0.0

    @property
    def rate(self) -> float:
        """The share of pixels that impulses hit."""
        return self.pepper + self.salt + self.random

    @property
    def kind(self) -> str:
        """The nearest of the names that `denoise` takes."""
        if not self.sigma:
            impulses = "salt-pepper" if self.pepper + self.salt and not self.random else "impulse"
            return impulses if self.rate + self.hot else "none"
        return "mixed" if self.rate else self._model_name

    @property
    def is_slight(self) -> bool:
        return not self.rate and max(self.sigma, self.chroma) < SLIGHT_NOISE * self.contrast

    @property
    def _model_name(self) -> str:
        if self.curve.grows:
            return "photon"
        return "camera" if self.blotchiness > CAMERA_BLOTCHINESS else "gaussian"

    def rescaled(self, gain: float, offset: float) -> "Noise":
        """The noise of gain·picture + offset."""
        return replace(
            self,
            sigma=gain * self.sigma,
            chroma=gain * self.chroma,
            contrast=gain * self.contrast,
            doubted=gain * self.doubted,
            typical=gain * self.typical + offset,
            floor=None if self.floor is None else gain * self.floor + offset,
            ceiling=None if self.ceiling is None else gain * self.ceiling + offset,
            curve=self.curve.rescaled(gain, offset),
        )

    def __str__(self) -> str:
        if self.mosaic:
            noisiest = replace(self, channels=(), mosaic=False)
            return f"a sensor's 2×2 mosaic, taken as four planes; in the noisiest, {noisiest}"
        if self.channels:
            return "; ".join(f"channel {k}: {own}" for k, own in enumerate(self.channels, 1))
        findings = {
            f"{self.pepper + self.salt:.1%} salt and pepper": self.pepper + self.salt,
            f"{self.random:.1%} random impulses": self.random,
            self._describe_model(): self.sigma,
            f"hot pixels (1 in {1 / (self.hot or 1):,.0f})": self.hot,
        }
        joint = " and " if self.curve.is_constant else ", and "
        found = joint.join(words for words, amount in findings.items() if amount) or "no noise"
        doubt = f", but unsure: what looks like detail may be noise of sigma {_short(self.doubted)}"
        return found + doubt if self.doubted else found

    __repr__ = __str__

    def _describe_model(self) -> str:
        name = {"photon": "photon noise", "camera": "camera noise", "gaussian": "Gaussian noise"}
        speckle = self.curve.quadratic * (self.typical - self.curve.origin) > self.curve.linear
        words = f"{'speckle' if speckle else name[self._model_name]} of sigma {_short(self.sigma)}"
        if not self.curve.is_constant:
            trend = "growing with brightness" if self.curve.grows else "varying with brightness"
            words += f" at level {_short(self.typical)}, {trend}"
        if self.chroma > _MOSTLY_CHROMA * self.sigma:
            words += f" ({_short(self.chroma)} in the colours)"
        return words


def _short(number: float) -> str:
    return f"{number:.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"
