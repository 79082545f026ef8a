"""Which chains the named layers of a state dict can form. Names and shapes are all there is."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice, pairwise, permutations
from typing import Literal, NamedTuple

from reach import limits
from reach.errors import ReachError, quoted

Order = Literal["none", "perhaps", "kept"]
"""Whether the file keeps the order in which the layers were made, or may have sorted them."""
Follows = Callable[[str, str], bool]

_MOST_SERIES = 6
"""Every order of this many series of layers is tried."""
_MOST_CHAINS = 40
_SIDES = {
    "actor": {"actor", "action", "actions", "policy", "pi", "adv", "advantage"},
    "critic": {"critic", "value", "values", "vf", "qf"},
}
_ENDS = {
    "mean": {"mu", "mean", "loc"},
    "spread": {"std", "logstd", "sigma", "logsigma", "var", "logvar", "stddev"},
}


class Role(NamedTuple):
    """What a layer's name says about the branch that it is in."""

    side: str
    end: str
    copy: bool


def role_of(name: str) -> Role:
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+", name)]

    def among(kinds: Mapping[str, set[str]]) -> str:
        return next((k for word in reversed(words) for k, own in kinds.items() if word in own), "")

    return Role(among(_SIDES), among(_ENDS), bool({"target", "targ", "ema", "old"} & {*words}))


def chains(shapes: Mapping[str, tuple[int, int]], order: Order) -> list[list[str]]:
    """One chain of all layers or else, for a model with heads, each way to each head.

    `shapes` has each layer's (outputs, inputs), in the order of the file. Names that agree up to
    their first number form a series, in which 10 comes after 2. Several series go by their order
    in the file, if that is more than the alphabet's, or by their shapes.
    """
    limits.whole_number(len(shapes), "The number of layers", 1, 4 * limits.LAYERS)
    series, plain = _series(list(shapes)), Role("", "", False)
    # Words such as "target" or "value" may mean something else, if they lead to no chain.
    for roles in ({name: role_of(name) for name in shapes}, dict.fromkeys(shapes, plain)):
        if found := _chains(shapes, order, series, roles):
            return found
    if len(series) == 1:
        return series  # whose layers will say which of them does not fit
    raise ReachError(
        f"The names and shapes do not put the layers {quoted(', '.join(shapes), 120)} in one "
        "order. Number them, as in 0.weight and 1.weight, or export the network to ONNX."
    )


def _chains(
    shapes: Mapping[str, tuple[int, int]],
    order: Order,
    series: list[list[str]],
    roles: dict[str, Role],
) -> list[list[str]]:
    def follows(a: str, b: str) -> bool:
        one, two = roles[a], roles[b]
        apart = (one.side and two.side and one.side != two.side) or one.copy != two.copy
        ended = one.end not in ("", two.end) and (two.end or two.side)
        scalar = one.side == "critic" and shapes[a][0] == 1
        return shapes[a][0] == shapes[b][1] and not (apart or ended or scalar)

    def fits(names: list[str]) -> bool:
        return all(follows(a, b) for a, b in pairwise(names))

    given = list(shapes)
    kept = order == "kept" or (order == "perhaps" and given != sorted(given))
    if len(series) == 1 and fits(series[0]):
        return series
    whole = [given] if kept and len(series) != 1 and fits(given) else []
    if not whole and 1 < len(series) <= _MOST_SERIES:
        whole = list(filter(fits, (list(chain(*x)) for x in permutations(series))))
    if len(whole) == 1:
        # Two networks from n values to n may be one after the other, or side by side.
        twins = len(series) == 2 and len({tuple(shapes[x] for x in own) for own in series}) == 1
        return whole + series if twins and len(series[0]) > 1 else whole
    return [] if whole else _heads(series, shapes, follows, kept)


def _series(names: list[str]) -> list[list[str]]:
    """Each in the order of its numbers; none if numbers do not order them, as in q1.fc2, q1.out."""
    places = {
        x: (re.split(r"\d", x)[0].rstrip("._/"), *map(int, re.findall(r"\d+", x))) for x in names
    }
    series: dict[object, list[str]] = {}
    for name in sorted(names, key=places.__getitem__):
        series.setdefault(places[name][0], []).append(name)
    for a, b in chain(*map(pairwise, series.values())):
        inside = places[b][: len(places[a])] == places[a]
        if places[a] == places[b] or (inside and not b.startswith(a)):
            return []
    return list(series.values())


def _heads(
    series: list[list[str]], shapes: Mapping[str, tuple[int, int]], follows: Follows, kept: bool
) -> list[list[str]]:
    after: dict[str, list[str]] = {name: [] for name in shapes}
    restarts = []
    for own in series:
        for i, (a, b) in enumerate(pairwise(own)):
            # A layer that cannot follow the one before it branches off earlier, or starts afresh.
            parents = [a] if follows(a, b) else [x for x in own[:i] if after[x] and follows(x, b)]
            if not follows(a, b) and shapes[b][1] == shapes[own[0]][1]:
                restarts.append((own[0], b))
            elif not parents:
                return []
            for parent in parents:
                after[parent].append(b)
    position = {name: i for i, name in enumerate(shapes)}
    firsts = [(own[0], own[0]) for own in series] + restarts
    inner = {name for name in shapes if after[name]}
    for own in series:
        for a in set(own) - inner:
            others = [b for first, b in firsts if first != own[0] and follows(a, b)]
            after[a] = [b for b in others if position[a] < position[b] or not kept]
    starts = [b for _, b in firsts if not any(b in after[a] for a in after.keys() - inner)]
    # Only a critic, which also sees the action, may take other inputs than the rest.
    if len({shapes[x][1] for x in starts if role_of(x).side != "critic" or not after[x]}) > 1:
        return []
    steps = iter(range(100 * _MOST_CHAINS))

    def paths(path: list[str]) -> Iterator[list[str]]:
        if not after[path[-1]]:
            yield path
        for name, _ in zip((x for x in after[path[-1]] if x not in path), steps, strict=False):
            yield from paths([*path, name])

    found = list(islice(chain(*(paths([start]) for start in starts)), _MOST_CHAINS + 1))
    complete = len(found) <= _MOST_CHAINS and next(steps, None) is not None
    if not complete or {*chain(*found)} != {*shapes}:
        return []
    found = [path for path in found if not any(_skips(path, other) for other in found)]
    return sorted(found, key=lambda path: position[path[-1]]) if len(found) > 1 else []


def _skips(path: list[str], other: list[str]) -> bool:
    """Whether `path` is `other` without some layers whose names put them in this very branch."""
    left, role = set(other) - set(path), role_of(path[-1])
    inside = path[-1] == other[-1] and set(path) < set(other)
    return inside and bool(role.side) and all(role_of(x).side == role.side for x in left)


def labels(found: list[list[str]]) -> list[str]:
    """For each chain, as much of its last layer's name as tells it apart, or else all its names."""
    result = []
    for path in found:
        others = [f"{other[-1]}." for other in found if other is not path]
        parts = path[-1].split(".")
        starts = (".".join(parts[: i + 1]) for i in range(len(parts)))
        own = (x for x in starts if not any(other.startswith(f"{x}.") for other in others))
        result.append(next(own, " > ".join(path)))
    return result
