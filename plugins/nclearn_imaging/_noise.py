"""The one description of a picture's noise."""

from dataclasses import dataclass, field, replace
from typing import Any

from nclearn_imaging._curve import Curve

KINDS = "auto", "camera", "photon", "gaussian", "salt-pepper", "impulse", "mixed", "none"
BLOTCHY = 0.15  # from here on, noise is called a camera's
SLIGHT = 3 / 255  # of the contrast: noise that one hardly sees
_MOSTLY_CHROMA = 1.5


@dataclass(frozen=True)
class Hints:
    """What the user says of the noise. `wanted` if they ask for smoothing, of whatever kind."""

    kind: str = "auto"
    sigma: float | None = None
    rate: float | None = None
    has_holes: bool = False
    wanted: bool = False

    @property
    def sure(self) -> bool:
        """Whether noise is believed, however little of it shows."""
        return self.kind != "auto" or self.wanted or self.sigma is not None


@dataclass(frozen=True)
class Noise:
    """Impulses, and noise on every pixel that varies with brightness, scale and colour.

    Levels are in the picture's own units.

    Attributes
    ----------
    pepper, salt, random, hot : float
        The shares of pixels replaced by black, white or random values, and of hot or dead ones.
    sigma, chroma : float
        The deviation of white noise that is as strong, in brightness and in hue, where the picture
        has the brightness `typical`.
    blotchiness : float
        From 0 for noise that is new in every pixel, to 1 for noise with no finest part.
    enlarged : bool
        Whether the blotches are several pixels wide.
    curve : Curve
        The variance of one pixel, by brightness.
    floor, ceiling : float or None
        Where the noise is cut off.
    contrast : float
        The range that most of the picture spans.
    scales : tuple of pairs
        For blotchy noise, factors on `sigma` and `chroma` at full size, at half, and so on.
    doubted : float
        If the picture may be clean as well, so that less was removed: `sigma` if it is not.
    channels : tuple of Noise
        Each channel's own, if they show different things. The rest then describes the noisiest.
    """

    pepper: float = 0.0
    salt: float = 0.0
    random: float = 0.0
    hot: float = 0.0
    sigma: float = 0.0
    chroma: float = 0.0
    blotchiness: float = 0.0
    enlarged: bool = False
    curve: Curve = field(default_factory=Curve)
    typical: float = 0.0
    floor: float | None = None
    ceiling: float | None = None
    contrast: float = 1.0
    channels: tuple["Noise", ...] = ()
    scales: tuple[tuple[float, float], ...] = ()
    doubted: float = 0.0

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
        return "mixed" if self.rate else self._grain

    @property
    def is_slight(self) -> bool:
        return not self.rate and max(self.sigma, self.chroma) < SLIGHT * self.contrast

    @property
    def _grain(self) -> str:
        if self.curve.grows:
            return "photon"
        return "camera" if self.blotchiness > BLOTCHY else "gaussian"

    def rescaled(self, gain: float, offset: float) -> "Noise":
        """The noise of gain·picture + offset."""
        changed: dict[str, Any] = {
            name: gain * getattr(self, name) for name in ("sigma", "chroma", "contrast", "doubted")
        }
        for name in ("typical", "floor", "ceiling"):
            if (value := getattr(self, name)) is not None:
                changed[name] = gain * value + offset
        return replace(self, curve=self.curve.rescaled(gain, offset), **changed)

    def __str__(self) -> str:
        if self.channels:
            return "; ".join(f"channel {k}: {own}" for k, own in enumerate(self.channels, 1))
        findings = {
            f"{self.pepper + self.salt:.1%} salt and pepper": self.pepper + self.salt,
            f"{self.random:.1%} random impulses": self.random,
            self._grain_in_words(): self.sigma,
            f"hot pixels (1 in {1 / (self.hot or 1):,.0f})": self.hot,
        }
        joint = " and " if self.curve.is_level else ", and "
        found = joint.join(words for words, amount in findings.items() if amount) or "no noise"
        doubt = f", but unsure: what looks like detail may be noise of sigma {_short(self.doubted)}"
        return found + doubt if self.doubted else found

    __repr__ = __str__

    def _grain_in_words(self) -> str:
        name = {"photon": "photon noise", "camera": "camera noise", "gaussian": "Gaussian noise"}
        speckle = self.curve.quadratic * (self.typical - self.curve.origin) > self.curve.linear
        words = f"{'speckle' if speckle else name[self._grain]} of sigma {_short(self.sigma)}"
        if not self.curve.is_level:
            trend = "growing with brightness" if self.curve.grows else "varying with brightness"
            words += f" at level {_short(self.typical)}, {trend}"
        if self.chroma > _MOSTLY_CHROMA * self.sigma:
            words += f" ({_short(self.chroma)} in the colours)"
        return words


def _short(number: float) -> str:
    return f"{number:.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"
