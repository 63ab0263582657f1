"""The command line. Each module in `commands` adds its own with `register(app)`."""

import contextlib
import importlib
import importlib.metadata
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

from skyhop.errors import InputError, SkyhopError, one_line
from skyhop.testbed.cli import commands
from skyhop.testbed.cli.output import BAD_INPUT, FAILED, progress_bar
from skyhop.testbed.cli.streams import prepare_streams
from skyhop.testbed.scenario.progress import progress_display


def _version(asked: bool) -> None:
    if asked:
        print(f"skyhop {importlib.metadata.version('skyhop')}")
        raise typer.Exit


def _skyhop(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """An emulated-radio testbed for broadcast data delivery.

    Exit status: 0 done, 1 failed, 2 bad input, 3 finished but not valid.
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and nothing here needs them
    for ending in (signal.SIGINT, signal.SIGTERM):  # also in a script's background job
        signal.signal(ending, signal.default_int_handler)
    prepare_streams()
    progress_display.set(progress_bar)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # not under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, callback=_skyhop)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    try:
        typer.main.get_command(app).main(prog_name="skyhop")
    except (SkyhopError, OSError) as error:
        with contextlib.suppress(OSError):
            print(f"skyhop: {one_line(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except SystemExit as exiting:
        sys.exit(
            FAILED if exiting.code == 128 + signal.SIGINT and "exec" not in sys.argv[1:2] else exiting.code
        )
