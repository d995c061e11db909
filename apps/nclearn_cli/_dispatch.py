"""Finds the commands, and turns every mistake into one plain message."""

import glob
import signal
import sys
import warnings
from itertools import pairwise

import click

import nclearn
from nclearn_cli._terminal import complain
from nclearn_files.output import guarding_new_files
from nclearn_tables.notes import naming_flags, printable


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for plugin in nclearn.plugins() for name in plugin.offers.get("command", {})]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        command = nclearn.lookup("command", cmd_name)
        if not isinstance(command, click.Command):
            raise nclearn.InputError(f"the command {cmd_name!r} is not a click command")
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and sys.platform == "win32":  # whose shells leave wildcards to programs
            rest = _with_wildcards_expanded(command, rest)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = []
        for name in self.list_commands(ctx):
            try:
                rows.append((name, self.get_command(ctx, name).get_short_help_str(limit=80)))
            except nclearn.InputError as error:
                rows.append((name, printable(error)))
        with formatter.section("Commands"):
            formatter.write_dl(rows)


def _with_wildcards_expanded(command: click.Command, arguments: list[str]) -> list[str]:
    """Unlike click's own expansion, this spares the values of options, as in `--missing ?`."""
    options = [p for p in command.params if isinstance(p, click.Option) and not p.is_flag]
    take_values = {name for option in options for name in option.opts}
    expanded = []
    for before, argument in pairwise(["", *arguments]):
        is_pattern = before not in take_values and ("*" in argument or "?" in argument)
        pattern = argument.replace("[", "[[]")  # on Windows a bracket is no wildcard
        found = glob.glob(pattern) if is_pattern else []  # noqa: PTH207
        expanded += sorted(found) or [argument]
    return expanded


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="nclearn", prog_name="nclearn")
def cli() -> None:
    """Learning with nonconvex penalties. Each command has its own --help."""
    click.get_current_context().with_resource(guarding_new_files())


def _show_warning(message: Warning | str, category: type, *where: object, **more: object) -> None:
    label = "Note" if category is nclearn.NclearnWarning else "Warning"
    print(f"{label}: {printable(message)}", file=sys.stderr)


def _stems_from_interrupt(error: BaseException | None) -> bool:
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _interrupted() -> int:
    click.echo("Interrupted.", err=True)
    return 128 + signal.SIGINT


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    with warnings.catch_warnings(), naming_flags():
        warnings.showwarning = _show_warning
        try:
            return cli.main(arguments, "nclearn", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            return 0
        except click.ClickException as error:
            complain(error.format_message())
        except nclearn.InputError as error:
            if _stems_from_interrupt(error):  # as when it stopped a library from loading
                return _interrupted()
            complain(error)
        except MemoryError:
            complain("there is not enough memory for this input")
        except OSError as error:
            complain(f"{error.filename or 'standard output'}: {error.strerror or error}")
        except click.Abort:
            return _interrupted()
        return 2
