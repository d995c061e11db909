"""The building blocks that the jobs share with everyone: losses, and penalties on structures."""

from nclearn import hookimpl


@hookimpl
def nclearn_losses() -> dict[str, str]:
    return {
        "squared": "nclearn_parts._losses:Squared",
        "huber": "nclearn_parts._losses:Huber",
        "logistic": "nclearn_parts._losses:Logistic",
        "poisson": "nclearn_parts._losses:Poisson",
        "photon": "nclearn_parts._losses:Photon",
    }
