"""The `reach` command. See docs/cli.md."""

import os
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn, TextIO

from reach.cli.parsing import parse
from reach.cli.running import BAD_INPUT, INTERRUPTED, Run
from reach.errors import ReachError
from reach.formats.networks.refusals import NeedsChoice


def main(argv: Sequence[str], out: TextIO) -> int:
    """Run a command, write its result to `out`, and give the exit code."""
    try:
        arguments = parse(argv)
        running = Run(arguments, out)
        code: int = arguments.run(running)
        return INTERRUPTED if running.interrupted else code
    except ReachError as error:
        message = f"reach: {error}"
        if isinstance(error, NeedsChoice) and error.option:
            message += f" The flag is --{error.option}."
        print(message, file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("reach: stopped before there was a result.", file=sys.stderr)
        return INTERRUPTED


def run() -> NoReturn:
    argv = sys.argv[1:]
    if argv[:1] == ["app"] and not {"-h", "--help"} & {*argv}:
        _serve(argv[1:])
    # The MILP solver prints stray lines from C, so results go to a private copy of stdout.
    sys.stdout = out = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        code = main(argv, out)
        out.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(1, out.fileno())
        code = 141
    sys.exit(code)


def _serve(options: Sequence[str]) -> NoReturn:
    """Streamlit reads `.streamlit/config.toml` from beside the script, wherever it starts."""
    package = Path(__file__).parents[1]
    script = package / "_app" / "app.py"  # in a wheel
    sys.argv[1:] = ["run", str(script if script.exists() else package.parent / "app.py"), *options]
    runpy.run_module("streamlit", run_name="__main__")
    sys.exit()
