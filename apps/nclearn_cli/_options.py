"""The options that commands share."""

import functools
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError, io
from nclearn_cli import _cluster
from nclearn_cli._terminal import Duration, Terminal

Command = Callable[..., int | None]  # which may return the exit status
FILE = click.Path(path_type=Path)


class Whole(click.ParamType):
    """A whole number within bounds. click's own prints them in the help, as 0<=x<=4294967295."""

    name = "n"

    def __init__(self, least: int, most: int | None = None) -> None:
        self._least, self._most = least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number = click.INT.convert(value, param, ctx)
        nclearn.check_number(
            param.opts[0] if param else "it", number, at_least=self._least, at_most=self._most
        )
        return number


def together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """One decorator from several, listed in the order of the help page."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(decorators), command)


def with_terminal(command: Command) -> Command:
    """Add --json and --quiet, and hand the command a `terminal` that obeys them."""

    @click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
    @click.option("-q", "--quiet", is_flag=True, help="Show no progress and no notes.")
    @functools.wraps(command)
    def wrapped(as_json: bool, quiet: bool, **options: object) -> int | None:
        if quiet:
            warnings.simplefilter("ignore", nclearn.NclearnWarning)
        return command(terminal=Terminal(quiet, as_json), **options)

    return wrapped


def _set_threads(context: click.Context, option: click.Parameter, count: int | None) -> None:
    if count:
        from threadpoolctl import threadpool_limits

        # The variables reach the libraries that are yet to load, the call those that have.
        os.environ.update(dict.fromkeys(["NCLEARN_THREADS", "OPENBLAS_NUM_THREADS"], str(count)))
        threadpool_limits(count)


threads = click.option(
    "--threads",
    type=Whole(1),
    callback=_set_threads,
    expose_value=False,
    help="Use N threads.  [default: every core]",
)
force = click.option("--force", is_flag=True, help="Replace files that already exist.")


class PluginChoice(click.ParamType):
    """NAME, which stays a name, or NAME:FIELD=VALUE,… which becomes an instance."""

    name = "name"

    def __init__(self, build: Callable[..., object]) -> None:
        self._build = build

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> object:
        if not isinstance(value, str) or ":" not in value:
            return value
        name, _, listed = value.partition(":")
        fields = {}
        for field, equals, text in (item.partition("=") for item in listed.split(",")):
            if not equals:
                self.fail(
                    f"fields are given as in {name}:FIELD=VALUE, not as {field!r}", param, ctx
                )
            fields[field.strip().replace("-", "_")] = _field_value(text.strip())
        return self._build(name, **fields)


def _field_value(text: str) -> object:
    """A whole number, another number, true or false, or else the text."""
    for read in (int, float):
        with suppress(ValueError):
            return read(text)
    return {"true": True, "false": False}.get(text.lower(), text)


PENALTY = PluginChoice(lambda name, **fields: nclearn.get_penalty(name, **fields))
SOLVER = PluginChoice(lambda name, **fields: nclearn.get_solver(name, **fields))


def penalty(command: Command) -> Command:
    """Add --penalty and --theta. With fields, the penalty has --theta in it."""

    @click.option(
        "--penalty",
        type=PENALTY,
        default="lsp",
        show_default=True,
        help="The penalty, with any fields as in lp:epsilon=0.1; `nclearn plugins` lists them.",
    )
    @click.option("--theta", type=float, help="The penalty's shape; smaller bends it more.")
    @functools.wraps(command)
    def wrapped(penalty: Any, theta: float | None, **options: object) -> int | None:
        if theta is not None and hasattr(penalty, "theta"):
            penalty, theta = replace(penalty, theta=theta), None
        return command(penalty=penalty, theta=theta, **options)

    return wrapped


method = together(
    penalty,
    click.option(
        "--solver",
        type=SOLVER,
        default="auto",
        show_default=True,
        help="The solver, with any fields as in gist:memory=1.",
    ),
)


class NumberOrAuto(click.ParamType):
    name = "number|auto"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> object:
        return value if value == "auto" else click.FLOAT.convert(value, param, ctx)


alpha = click.option(
    "--alpha",
    type=NumberOrAuto(),
    default="auto",
    show_default=True,
    help="The penalty's strength; auto chooses it by validation.",
)
seed = click.option(
    "--seed",
    type=Whole(0, 2**32 - 1),
    default=0,
    help="Seeds the validation splits.",
)
model = click.option("--model", type=FILE, help="Save the model in this file.")


def with_dialect(command: Command) -> Command:
    """Add the options that settle how files are read, and hand them over as one `dialect`."""

    @click.option("--separator", metavar="TEXT", help="Between cells: , ; :: | tab or space.")
    @click.option("--decimal", metavar="MARK", help="The decimal mark, . or ,")
    @click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251.")
    @click.option("--header/--no-header", default=None, help="Whether the first row holds names.")
    @click.option(
        "--missing",
        metavar="WORDS",
        multiple=True,
        help="What stands for a missing value, such as NA,-999.  "
        "[default: NA, None, - and the like, but only among numbers]",
    )
    @click.option("--sheet", metavar="NAME", help="A workbook's sheet, or its position from 1.")
    @click.option("--keep-totals", is_flag=True, help="Keep a row that is the total of the others.")
    @functools.wraps(command)
    def wrapped(missing: tuple[str, ...], **options: object) -> int | None:
        keys = "separator", "decimal", "encoding", "header", "sheet", "keep_totals"
        dialect = {key: options.pop(key) for key in keys}
        dialect["missing"] = ",".join(missing).split(",") if missing else None
        return command(dialect=dialect, **options)

    return wrapped


columns = click.option(
    "--columns",
    metavar="USER,ITEM,RATING",
    callback=lambda context, option, text: text and text.split(","),
    help="The names, or positions from 1, of these columns of a ratings file.",
)


def pairs(
    flag: str, name: str, example: str, form: str, help_text: str, read: Callable[[str], str] = str
) -> Callable[[Command], Command]:
    """An option that is repeated for each COLUMN=VALUE, and handed over as a dict."""

    def as_dict(
        context: click.Context, option: click.Parameter, given: tuple[str, ...]
    ) -> dict[str, str]:
        found = {}
        for column, equals, value in (text.rpartition("=") for text in given):
            if not equals:
                raise InputError(f"{flag} takes {form}, such as {example}, not {value!r}")
            found[column] = read(value)
        return found

    return click.option(flag, name, metavar=form, multiple=True, callback=as_dict, help=help_text)


kinds = pairs(
    "--kind",
    "kinds",
    "region=category",
    "COLUMN=KIND",
    "What a column holds: number, count, category, date, id or text; may be repeated.",
    lambda kind: kind.strip().lower(),
)
layout = click.option(
    "--layout",
    type=click.Choice(["ratings", "table"]),
    help="What the file holds.  [default: from the file]",
)


first_index = click.option(
    "--first-index",
    type=Whole(0, 1),
    metavar="0|1",
    help="Where a LIBSVM file's indices start.  [default: as in training]",
)


def loss_penalty(what: str) -> Callable[[Command], Command]:
    help_text = f"The penalty on {what}."
    return click.option("--loss", type=PENALTY, default="lsp", show_default=True, help=help_text)


def with_cluster(what: str) -> Callable[[Command], Command]:
    """Add --scheduler, and hand the command a Dask `client`, or None."""

    def add(command: Command) -> Command:
        @click.option("--scheduler", metavar="ADDRESS", help=f"A Dask scheduler, {what}.")
        @functools.wraps(command)
        def wrapped(scheduler: str | None, **options: object) -> int | None:
            with _cluster.connected(scheduler) if scheduler else nullcontext() as client:
                return command(client=client, **options)

        return wrapped

    return add


def plot(what: str) -> Callable[[Command], Command]:
    return click.option("--plot", type=FILE, help=f"Draw {what} in this .png, .svg or .pdf file.")


def check_method(settings: dict[str, Any]) -> None:
    """Refuse a wrong --penalty, --theta or --solver before any file is read."""
    nclearn.get_penalty(settings["penalty"], theta=settings["theta"])
    if settings["solver"] != "auto":
        nclearn.get_solver(settings["solver"])


def estimator_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The shared options under the names that estimators give them."""
    check_method(options)
    settings = options | {"theta": options["theta"] or "auto"}
    if "seed" in settings:
        settings["random_state"] = settings.pop("seed")
    return settings


def describe_fit(model: Any, penalty: object, took: Duration) -> str:
    shape = f", theta {model.theta_:.4g}" if model.theta_ and isinstance(penalty, str) else ""
    return f"Fitted in {took} with {penalty} at alpha {model.alpha_:.4g}{shape}"


def check_outputs(
    outputs: list[Path | None],
    inputs: list[Path | None],
    force: bool,
    tables: Sequence[Path | None] = (),
) -> None:
    """Refuse, before the work starts, outputs that cannot be written or would destroy a file."""
    for table in filter(None, tables):
        io.check_table_format(table)
    taken = {os.path.realpath(path): "an input" for path in inputs if path}
    for path in filter(None, outputs):
        if role := taken.get(real := os.path.realpath(path)):
            raise InputError(f"cannot write {path}: it is also {role} of this command")
        taken[real] = "another output"
        io.check_output(path, force=force)
