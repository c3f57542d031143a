"""`srcloc`. Exit status: 0 done, 1 no result, 2 wrong usage, 3 a limit missed."""

import argparse
import importlib
import math
import signal
import sys
import time
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from srcloc_ros.cli.common import say, say_compiling, silence
from srcloc_ros.errors import LimitError, SrclocError
from srcloc_ros.jit.cache import on_compilation

COMMANDS = (
    *("listen", "replay", "solve", "play", "simulate"),
    *("plan", "survey", "calibrate", "compile", "paper"),
)
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
CLEAN_UP_TIME = 1.0  # s
INTERRUPTED = 128 + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    own = words.index("--ros-args") if "--ros-args" in words else len(words)  # launch adds these
    arguments = _parser(words[:1]).parse_args(words[:own])
    arguments.ros_args = words[own:]
    _interrupt_on_signals()
    # An id in a script that the font lacks is drawn as boxes, which is plain enough in the picture.
    warnings.filterwarnings(
        "ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not supp"
    )
    stream: Any = sys.stdout
    stream.reconfigure(errors="backslashreplace")
    try:
        with on_compilation(say_compiling):
            arguments.run(arguments)
        sys.stdout.flush()
    except SrclocError as error:
        sys.stdout.flush()
        say(str(error))
        return 3 if isinstance(error, LimitError) else 1
    except KeyboardInterrupt:
        say("interrupted: unfinished files were not written")
        return INTERRUPTED
    except BrokenPipeError:
        silence(sys.stdout)
        return 1
    return 0


def _interrupt_on_signals() -> None:
    """So that drafts are cleaned up. Under launch, Ctrl-C comes twice, which must not stop that."""
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > CLEAN_UP_TIME:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
            signal.signal(number, interrupt)


def _version() -> str:
    try:
        return metadata.version("srcloc_ros")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _parser(first: list[str]) -> argparse.ArgumentParser:
    """Only the command that the first word names is imported, since each takes a while."""
    parser = argparse.ArgumentParser(prog="srcloc", description="Positions from ranges to beacons.")
    parser.add_argument("--version", action="version", version=f"srcloc {_version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in [word for word in first if word in COMMANDS] or COMMANDS:
        module = importlib.import_module(f"srcloc_ros.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run, usage_error=command.error)
    return parser


if __name__ == "__main__":
    sys.exit(main())
