"""State dicts in .pt files, on their own or among the other entries of a checkpoint.

The files are read as data: nothing that one names is imported or called. `pickles` finds their
tensors, and `baselines` reads the policies of stable-baselines3.
"""

import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from reach.errors import ReachError, located, quoted
from reach.formats.networks.pytorch.pickles import (
    SAVE,
    Call,
    Saved,
    Table,
    is_tensor,
    read_saved,
    shape_of,
)
from reach.formats.networks.refusals import RECURRENT, check_dense, chosen, listed
from reach.formats.networks.state_dict import StateDict, is_weight, state_dict
from reach.formats.networks.steps import Activations, with_guess
from reach.model.network import Network

_DEEPEST, _MOST_DICTS = 4, 40
_PROGRESS = re.compile(r"(\w+_)?(epochs?|steps?|iter(ation)?s?|episodes?|loss|acc(uracy)?|lr|seed)")
"""Single numbers that say how far training came."""
_SCALING = re.compile("mean|std|var|norm|scal|min|max|shift|offset", re.I)
"""Only to put the likeliest first in a list that may be cut short."""


def read_checkpoint(data: bytes, activation: Activations, output: str | None) -> Network:
    saved = read_saved(data)
    choices: dict[str, tuple[StateDict, str] | ReachError] = {}
    tables = dict(_state_dicts(saved.content))
    if not tables or len(tables) > _MOST_DICTS:
        count = f"more than {_MOST_DICTS} state dicts" if tables else "no state dict"
        raise ReachError(f"The file holds {count}. {SAVE}.")
    for path, table in tables.items():
        try:
            found = _read(saved, path, table)
        except ReachError as error:  # which matters only if this one is chosen
            choices[path] = error
            continue
        for head in found.heads:
            parts = [path if len(tables) > 1 else "", head if len(found.heads) > 1 else ""]
            choices[".".join(filter(None, parts)) or path or head] = found, head
    every = list(choices.values())
    readable = any(isinstance(x, tuple) for x in every)
    choice = choices[chosen(output, list(choices), "heads", parts=True)] if readable else every[0]
    if isinstance(choice, ReachError):
        raise choice
    network = choice[0].network(activation, choice[1])
    read = [x for path, x in tables.items() if not isinstance(choices.get(path), ReachError)]
    if loose := list(dict.fromkeys(_other_numbers(saved.content, read))):
        loose.sort(key=lambda x: not _SCALING.search(x))
        words = f"any scaling in the checkpoint's other numbers is not applied: {listed(loose)}"
        return with_guess(network, words)
    return network


def _other_numbers(content: Any, read: list[Table]) -> Iterator[str]:
    """Where the file holds numbers, in any form, besides the weights and the state of training."""
    pending: deque[tuple[str, Any]] = deque([("", content)])
    seen = set()
    while pending:
        path, value = pending.popleft()
        if _is_number(value):
            if not _PROGRESS.fullmatch(path.rpartition(".")[2]):
                yield path
        elif is_tensor(value) or (isinstance(value, Call) and value.name.startswith("numpy.")):
            yield path
        elif id(value) not in seen:
            seen.add(id(value))
            if isinstance(value, Call):
                pending += ((path, x) for x in (value.arguments, value.state))
            elif isinstance(value, list | tuple) and any(map(_is_number, value)):
                yield path
            elif isinstance(value, list | tuple):
                pending += ((path or str(i), x) for i, x in enumerate(value))
            elif isinstance(value, dict) and "param_groups" not in value:  # an optimiser's
                weights = any(value is x for x in read)
                inner = (x for x in value.items() if not (weights and is_tensor(x[1])))
                pending += ((f"{path}.{key[:100]}".lstrip(".")[-200:], x) for key, x in inner)


def _is_number(value: Any) -> bool:
    scalar = isinstance(value, Call) and value.name.endswith("multiarray.scalar")
    return scalar or type(value) in (int, float)


def _read(saved: Saved, path: str, table: Table) -> StateDict:
    def read() -> StateDict:
        keys = [x for x in table if is_tensor(table[x]) and not x.endswith("num_batches_tracked")]
        check_dense({key: shape_of(table[key]) for key in keys})
        modules = table.state.get("_metadata") if isinstance(table.state, dict) else None
        arrays = {key: saved.array(key, table[key]) for key in keys}
        return state_dict(arrays, "kept", modules if isinstance(modules, dict) else ())

    if not path:
        return read()
    with located(quoted(path)):
        return read()


def _state_dicts(content: Any) -> Iterator[tuple[str, Table]]:
    """Each dict that holds weights, after the keys that lead to it."""
    pending: deque[tuple[tuple[str, ...], Any]] = deque([((), content)])
    seen = set()
    while pending:
        path, value = pending.popleft()
        if not isinstance(value, dict | list | tuple) or id(value) in seen:
            continue
        seen.add(id(value))
        keys = [x for x in value if is_tensor(value[x])] if isinstance(value, dict) else []
        if isinstance(value, Table) and any(is_weight(x) or re.search(RECURRENT, x) for x in keys):
            yield ".".join(path), value
        if len(path) < _DEEPEST:
            entries = value.items() if isinstance(value, dict) else enumerate(value)
            inner = (x for x in entries if isinstance(x[1], dict | list | tuple))
            pending += (((*path, str(key)[:100]), entry) for key, entry in inner)
