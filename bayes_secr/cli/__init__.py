"""The `bayes-secr` command. The numerical libraries are imported only when one of its commands runs."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from bayes_secr._version import __version__
from bayes_secr.cli.diagnose import diagnose
from bayes_secr.cli.study import study
from bayes_secr.commands.command import Command
from bayes_secr.errors import BayesSecrError, InputError
from bayes_secr.registry import family_modules

_GROUP_HELP = {"design": "Plan a survey: its expected counts and CV, and the best layout."}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-secr {__version__}")
        raise typer.Exit


def _common_flags(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def _commands() -> list[Command]:
    offered: list[Command] = [command for module in family_modules("command") for command in module.COMMANDS]
    replaced = [command.replaces for command in offered]
    kept = [command for command in offered if command.function not in replaced]
    return [*kept, Command("study", study), Command("diagnose", diagnose)]


def _build_app() -> typer.Typer:
    app = typer.Typer(
        help="Estimate how many animals there are from surveys that miss some.",
        callback=_common_flags,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    groups: dict[str | None, typer.Typer] = {None: app}
    for command in _commands():
        if command.group is not None and command.group not in groups:
            groups[command.group] = typer.Typer(help=_GROUP_HELP.get(command.group), no_args_is_help=True)
            app.add_typer(groups[command.group], name=command.group)
        groups[command.group].command(command.name)(command.function)
    return app


app = _build_app()


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with one of the codes that docs/command-line.md lists.

    Parameters
    ----------
    arguments : list of str, optional
        By default, those of the process.
    """
    os.environ.setdefault("MPLBACKEND", "Agg")
    if arguments is None:
        # The libraries make so many lasting objects as they load that collecting at the usual rate slows a short run.
        gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="bayes-secr")
    except BayesSecrError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: there is not enough memory. Use a coarser mask, or fewer draws.")
