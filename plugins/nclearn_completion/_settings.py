"""The arguments of `MatrixCompletion`, checked, and how messages spell them."""

from dataclasses import dataclass
from typing import Any

from nclearn import Penalty, Solver, check_choice, check_number, get_penalty
from nclearn_completion._low_rank.als import ALS
from nclearn_completion._low_rank.penalty_family import PenaltyFamily
from nclearn_tables.notes import option

_DEFAULTS = {"penalty": "lsp", "max_rank": 100, "tol": None, "max_iter": None}  # or else "auto"


def spelled(name: str, value: str) -> str:
    """An option with its value, as this user would give it: `method="auto"` or `--method auto`."""
    return option(f'{name}="{value}"', f"--{name} {value}")


def chosen_options(settings: object, *names: str) -> str:
    """Those of these options that are not at their default, as the user spells them."""
    chosen = [name for name in names if getattr(settings, name) != _DEFAULTS.get(name, "auto")]
    return " and ".join(option(name, "--" + name.replace("_", "-")) for name in chosen)


@dataclass(frozen=True)
class CompletionSettings:
    """The arguments of `MatrixCompletion`, which explains them."""

    penalty: str | Penalty
    alpha: Any
    theta: Any
    solver: str | Solver
    biases: bool
    popularity: Any
    max_rank: int | None
    tol: float | None
    max_iter: int | None
    seed: int
    method: str = "auto"

    def __post_init__(self) -> None:
        check_choice(option("method", "--method"), self.method, ("auto", "low-rank", "bayesian"))
        if self.alpha != "auto":
            check_number("alpha", self.alpha, at_least=0)
        if self.popularity != "auto":
            check_number("popularity", self.popularity, at_least=0, at_most=1)
        if self.max_rank is not None:
            check_number("max_rank", self.max_rank, at_least=1, whole=True)
        if self.tol is not None:
            check_number("tol", self.tol, at_least=0)

    @property
    def automatic(self) -> bool:
        """Whether the user gave neither alpha nor a solver, so that any model may be chosen."""
        return self.alpha == "auto" and self.solver == "auto"

    @property
    def may_average(self) -> bool:
        return self.method == "bayesian" or (self.method == "auto" and self.automatic)

    @property
    def uses_als(self) -> bool:
        """Whether the solver is alternating least squares."""
        return self.solver in ("auto", "als") or isinstance(self.solver, ALS)

    @property
    def family(self) -> PenaltyFamily:
        given = get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)
        free = self.theta == "auto" and isinstance(self.penalty, str) and hasattr(given, "theta")
        return PenaltyFamily(given, free)
