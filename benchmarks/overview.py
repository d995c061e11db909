"""The table of all jobs that opens the page. Its figures are read from the sections below it."""

from typing import NamedTuple

HEADER = "job", "measure", "nclearn", "peer", "doing nothing", "data"


class Job(NamedTuple):
    """Ours, the peer's and the trivial figure are in `lines` of a section, or along one of them."""

    name: str
    measure: str
    section: str
    peer: str
    data: str
    lines: tuple[str, ...]
    places: tuple[int, ...]


HELD_OUT, SEEN, DEVELOPED = "held out", "seen", "developed on"
_TAKE, _STUDIES = "What people take next", "Survival, curves and wide data"
_RESTORING, _TABLES = "JPEG, blur and enlarging", "Linear models on real tables"
JOBS = [
    Job(
        "camera noise, seven of cc15",
        "dB",
        "Real noise",
        "OpenCV",
        SEEN,
        ("cc15, the rest",),
        (2, 3, 1),
    ),
    Job(
        "Gaussian noise, BSD68",
        "dB",
        "Denoising",
        "BM3D",
        HELD_OUT,
        ("bsd68 | Gaussian σ = 25",),
        (3, 4, 2),
    ),
    Job("JPEG of quality 10, classic5", "dB", _RESTORING, "", HELD_OUT, ("10",), (2, 0, 1)),
    Job(
        "camera shake",
        "dB",
        _RESTORING,
        "Wiener, told the blur",
        HELD_OUT,
        ("second scene",),
        (4, 2, 1),
    ),
    Job(
        "a shop's next month",
        "nDCG@10",
        _TAKE,
        "EASE",
        SEEN,
        ("nclearn", "EASE", "recently popular"),
        (1,),
    ),
    Job(
        "lists on MovieLens 1M",
        "nDCG@10",
        "Recommendations",
        "implicit",
        SEEN,
        ("nclearn", "implicit", "most popular"),
        (2,),
    ),
    Job(
        "ratings on MovieLens 1M",
        "RMSE",
        "Predicted ratings",
        "myfm",
        HELD_OUT,
        ("nclearn", "myfm", "biases alone"),
        (2,),
    ),
    Job(
        "holes in the wine table",
        "RMSE",
        "Tables with holes",
        "IterativeImputer",
        HELD_OUT,
        ("nclearn", "IterativeImputer", "the columns' means"),
        (1,),
    ),
    Job(
        "classifying pd_speech",
        "log loss (features)",
        _TABLES,
        "glmnet",
        SEEN,
        ("pd_speech, class",),
        (1, 2, 3),
    ),
    Job(
        "survival in nki70",
        "C (features)",
        _STUDIES,
        "glmnet",
        HELD_OUT,
        ("nclearn", "glmnet, `alpha=0.1`", ""),
        (3,),
    ),
    Job(
        "curves in concrete",
        "RMSE",
        _STUDIES,
        "boosting",
        SEEN,
        ("concrete, compressive_strength",),
        (2, 3, 0),
    ),
    Job(
        "CT from 20 views",
        "dB",
        "Building blocks",
        "PyProximal",
        DEVELOPED,
        ("nclearn, lsp", "PyProximal, ℓ1", ""),
        (1,),
    ),
    Job(
        "a video's background",
        "grey levels off",
        "Building blocks",
        "inexact ALM",
        DEVELOPED,
        ("shop",),
        (1, 2, 0),
    ),
    Job(
        "faces with 70% of their pixels wrong",
        "recognised, of 200",
        "Structured models and coding",
        "ℓ1",
        DEVELOPED,
        ("70%",),
        (6, 5, 0),
    ),
]


def rows(sections: dict[str, str]) -> list[list[str]]:
    """For the jobs whose sections have been measured."""
    found = []
    for job in JOBS:
        ours, peer, trivial = (
            _cell(
                sections.get(job.section, ""),
                job.lines[k % len(job.lines)],
                job.places[k % len(job.places)],
            )
            for k in range(3)
        )
        if ours:
            found.append(
                [job.name, job.measure, ours, peer and f"{peer}; {job.peer}", trivial, job.data]
            )
    return found


def _cell(section: str, line: str, place: int) -> str:
    """Of the first row that starts so. An empty line, or the place 0, stands for no figure."""
    for text in section.splitlines() if line and place else ():
        if text.startswith(f"| {line} |"):
            return text.split("|")[1 + place].strip()
    return ""
