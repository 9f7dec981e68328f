"""The command line. Each command is a thin call to the public function of the same name."""

import sys
from typing import Annotated

import typer

from fogdrift.cli import loading
from fogdrift.errors import InputError
from fogdrift.jobs.bench import cli as bench
from fogdrift.jobs.calibrate import cli as calibrate
from fogdrift.jobs.design import cli as design
from fogdrift.jobs.explain import cli as explain
from fogdrift.jobs.export import cli as export
from fogdrift.jobs.inspect import cli as inspect
from fogdrift.jobs.place import cli as place
from fogdrift.jobs.run import cli as run
from fogdrift.jobs.sweep import cli as sweep
from fogdrift.jobs.validate import cli as validate
from fogdrift.progress import STARTING, progress
from fogdrift.version import __version__
from meshes.children import stoppable

# Plain help, because formatting it with rich takes longer than all the rest of start-up.
app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

for module in (run, inspect, explain, design, validate, place, calibrate, bench, sweep, export):
    for command in module.COMMANDS:
        # Loading the libraries can take seconds.
        app.command()(progress(STARTING)(loading.preloaded(command)))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fogdrift {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Heat conduction and thermal drift of fibre-optic gyroscopes. Start with: fogdrift demo -o out"""


def main() -> None:
    # A console that cannot show a user's Cyrillic name must not cost them the result.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with stoppable(), loading.prepared():
            app(prog_name="fogdrift")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except ImportError as error:
        cause = f"a library cannot be loaded ({error})"
        print(
            f"error: {cause}. Your files are not at fault. Run `pip check`, and reinstall it.",
            file=sys.stderr,
        )
        sys.exit(3)
