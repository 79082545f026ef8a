"""State dicts in .pt files, on their own or among the other entries of a checkpoint."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from reach.errors import ReachError, located, quoted
from reach.formats.chain import Activations, with_notes
from reach.formats.pytorch.pickles import SAVE, Table
from reach.formats.pytorch.tensors import Saved, is_tensor, read_saved
from reach.formats.refusals import chosen, listed
from reach.formats.state_dict import StateDict, is_weight, state_dict
from reach.network import Network

_DEEPEST, _MOST_DICTS = 4, 40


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
            parts = [path] * (len(tables) > 1) + [head] * (len(found.heads) > 1)
            choices[".".join(filter(None, parts)) or path or head] = found, head
    every = list(choices.values())
    readable = any(isinstance(x, tuple) for x in every)
    choice = choices[chosen(output, list(choices), "heads", parts=True)] if readable else every[0]
    if isinstance(choice, ReachError):
        raise choice
    network = choice[0].network(activation, choice[1])
    entries = saved.content.items() if isinstance(saved.content, dict) and "" not in tables else ()
    if loose := [key for key, value in entries if is_tensor(value)]:
        note = f"Any scaling in the checkpoint's other tensors is not applied: {listed(loose)}."
        return with_notes(network, note)
    return network


def _read(saved: Saved, path: str, table: Table) -> StateDict:
    def read() -> StateDict:
        keys = [x for x in table if is_tensor(table[x]) and not x.endswith("num_batches_tracked")]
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
        if isinstance(value, Table) and any(is_tensor(value[x]) and is_weight(x) for x in value):
            yield ".".join(path), value
        if len(path) < _DEEPEST:
            entries = value.items() if isinstance(value, dict) else enumerate(value)
            inner = (x for x in entries if isinstance(x[1], dict | list | tuple))
            pending += (((*path, str(key)[:100]), entry) for key, entry in inner)
