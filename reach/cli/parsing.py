"""The parser, put together from the commands."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

import reach
from reach.cli.accuracy import ACCURACY
from reach.cli.bits import BITS
from reach.cli.questions import BOUND, DEVIATION, REPORT, TOLERANCE, VERIFY, YIELD
from reach.cli.repair import REPAIR

_COMMANDS = ACCURACY, BITS, BOUND, DEVIATION, REPAIR, REPORT, TOLERANCE, VERIFY, YIELD
_EXIT_CODES = """exit codes:
  0  done, or proved safe       2  bad input       130  stopped with Ctrl-C
  1  unsafe                     3  unknown"""

_APP = "start the app; further options go to `streamlit run`"
_APP_EXAMPLES = "reach app", "reach app --server.port 8080"


def _looks(examples: Sequence[str]) -> dict[str, Any]:
    return {
        "epilog": "\n".join(["examples:", *(f"  {x}" for x in examples), "", _EXIT_CODES]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments, with the chosen command's function as `run`, and `argv` as `words`."""
    about = "What can a neural network output when its inputs and weights have tolerances?"
    examples = [command.examples[0] for command in _COMMANDS]
    parser = argparse.ArgumentParser("reach", description=about, **_looks(examples))
    parser.add_argument("--version", action="version", version=f"reach {reach.__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    choices.add_parser("app", help=_APP, description=_APP, **_looks(_APP_EXAMPLES))
    for command in _COMMANDS:
        looks = _looks(command.examples)
        own = choices.add_parser(
            command.name, help=command.about, description=command.about, **looks
        )
        command.add_flags(own)
        own.set_defaults(run=command.run, words=tuple(argv))
    return parser.parse_args(_with_negatives(argv))


def _with_negatives(argv: Sequence[str]) -> list[str]:
    """argparse would take a row such as -1,2 for a flag, so join it to the flag before it."""
    joined: list[str] = []
    for word in argv:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-([\d.]|inf)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
