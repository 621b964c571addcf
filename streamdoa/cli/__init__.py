"""The command line. The command NAME is the function `command` in `streamdoa/cli/NAME.py`."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

from streamdoa import __version__
from streamdoa.errors import InputError
from streamdoa.service.logs import configure_logging
from streamdoa.service.runtime import prepare_imports

if TYPE_CHECKING:
    import typer

COMMANDS = (
    "demo",
    "check",
    "run",
    "listen",
    "locate",
    "send",
    "devices",
    "arrays",
    "solvers",
    "calibrate",
    "plot",
    "keygen",
    "proxy",
    "ros",
)
SERVICES = ("demo", "run", "locate")

log = logging.getLogger(__name__)


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if sys.stdout is None:  # started with it closed
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    with suppress(KeyboardInterrupt):
        configure_logging()
        wanted = sys.argv[1] if len(sys.argv) > 1 else ""
        if wanted in SERVICES:
            prepare_imports()
        build_app(wanted)(prog_name="streamdoa")


def build_app(wanted: str = "") -> "typer.Typer":
    """The application. Given a command's name it imports that command alone, to start sooner."""
    import typer

    from streamdoa.cli.help import GroupedHelp

    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

    def show_version(asked: bool) -> None:
        if asked:
            print(f"streamdoa {__version__}")
            raise typer.Exit

    version_flag = typer.Option("--version", callback=show_version, is_eager=True, help="Show the version.")

    @app.callback()
    def root(version: Annotated[bool, version_flag] = False) -> None:
        """Real-time direction of arrival for microphone and antenna arrays. Start with `streamdoa demo`."""

    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        command = import_module(f"{__name__}.{name}").command
        app.command(name, cls=GroupedHelp)(_with_exit_status(command))
    return app


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    """Exit with 0 on a signal, with 2 on bad input and with 1 on a system error, without a traceback."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            pass
        except InputError as error:
            log.error("%s", error)
            sys.exit(2)
        except OSError as error:
            log.error("%s", error)
            # If standard output is what failed, Python would try it once more on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)

    return guarded
