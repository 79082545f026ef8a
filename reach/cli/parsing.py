"""The parser, put together from the commands."""

import argparse
import re
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

import reach
from reach.cli import commands

_EXIT_CODES = """exit codes:
  0  done, or proved safe       2  bad input       130  stopped with Ctrl-C
  1  unsafe                     3  unknown"""

_APP = "start the app; further options go to `streamlit run`"
_APP_EXAMPLES = "  reach app\n  reach app --server.port 8080"


def _looks(*examples: str) -> dict[str, Any]:
    return {
        "epilog": "\n".join(["examples:", *examples, "", _EXIT_CODES]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments, with the chosen command's function as `run`, and `argv` as `words`."""
    names = [found.name for found in iter_modules(commands.__path__)]
    modules = {name: import_module(f"{commands.__name__}.{name}") for name in names}
    about = "What can a neural network output when its inputs and weights have tolerances?"
    examples = [module.EXAMPLES.splitlines()[0] for module in modules.values()]
    parser = argparse.ArgumentParser("reach", description=about, **_looks(*examples))
    parser.add_argument("--version", action="version", version=f"reach {reach.__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    choices.add_parser("app", help=_APP, description=_APP, **_looks(_APP_EXAMPLES))
    for name, module in modules.items():
        looks = _looks(module.EXAMPLES)
        command = choices.add_parser(name, help=module.ABOUT, description=module.ABOUT, **looks)
        module.add_flags(command)
        command.set_defaults(run=module.run, words=tuple(argv))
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
