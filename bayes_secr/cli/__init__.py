"""The `bayes-secr` command. Its modules import the numerical libraries only when a command runs."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from bayes_secr._version import __version__
from bayes_secr.cli import demo, design, diagnose, fit, study, transect, two_camera, two_sample
from bayes_secr.errors import BayesSecrError, InputError

app = typer.Typer(
    help="Estimate how many animals there are from surveys that miss some.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command("fit")(fit.fit)
app.command("two-sample")(two_sample.two_sample)
app.command("two-camera")(two_camera.two_camera)
app.command("transect")(transect.transect)
app.command("study")(study.study)
app.add_typer(design.app, name="design")
app.command("diagnose")(diagnose.diagnose)
app.command("demo")(demo.demo)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-secr {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """docs/command-line.md lists the exit codes."""
    os.environ.setdefault("MPLBACKEND", "Agg")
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
