"""Where Keras keeps each layer's arrays in an HDF5 file. They come in the layer's own order."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import Array
from reach.formats.files import check_count
from reach.formats.networks.layer_order import Order
from reach.formats.networks.refusals import check_dense

Group = dict[str, Any]

_LISTS = ("layers", "_layer_checkpoint_dependencies", "_operations")
_HARMLESS = re.compile(
    r"(input(_layer)?|\w*dropout|gaussian_noise|flatten|reshape|activation|(leaky_)?re_lu|elu"
    r"|softmax|identity|activity_regularization|sequential|functional)(_\d+)?"
)
_HARMFUL = re.compile(
    r"(add|subtract|multiply|average|maximum|minimum|dot|concatenate|lambda|rescaling|permute"
    r"|normalization|\w*pool\w*|tf[._].*)(_\d+)?"
)
_NO_KERNEL = re.compile(r"/(embeddings|alpha|gamma)(:0)?$")
_TOP = "top_level_model_weights"
_WHOLE = 'Save the whole model, with model.save("model.keras").'


def _at(group: Group, path: str) -> Any:
    for name in filter(None, path.split("/")):
        group = group["members"][name]
    return group


def _numbered(name: str) -> tuple[str, int]:
    stem, _, number = name.rpartition("_")
    return (stem, int(number)) if number.isdigit() else (name, 0)


def _snake(kind: str) -> str:
    kind = re.sub("(.)([A-Z][a-z]+)", r"\1_\2", kind[:200])
    return re.sub("([a-z])([A-Z])", r"\1_\2", kind).lower()


def _variables(group: Group) -> list[Any]:
    arrays = group["members"].get("vars", {"members": {}})["members"]
    return [arrays[str(i)] for i in range(len(arrays))]


def _layer_groups(model: Group) -> dict[str, Group]:
    found: dict[str, Group] = {}
    for name, group in model["members"].items():
        start, _, rest = name.partition("\\")  # as some versions join paths on Windows
        if start in _LISTS:
            found |= {rest: group} if rest else group["members"]
    return found


class ByClass:
    """A .keras file, whose groups are named after the layers' classes: dense, dense_1, …"""

    def __init__(self, model: Group) -> None:
        self._groups = _layer_groups(model)

    def _group(self, kind: str, index: int, count: int, name: str) -> Group:
        # Keras 2.12 and 2.13 number them 0, 2, 4, …
        stem = _snake(kind)
        own = sorted((x for x in self._groups if _numbered(x)[0] == stem), key=_numbered)
        group = self._groups[own[index]]
        stored = group["members"].get("vars", {}).get("attributes", {}).get("name", name)
        if len(own) != count or stored != name:
            raise ValueError
        return group

    def arrays(self, kind: str, index: int, count: int, name: str) -> list[Any]:
        """Those of the layer `name`, which has this `index` among `count` of its `kind`."""
        return _variables(self._group(kind, index, count, name))

    def inner(self, kind: str, index: int, count: int, name: str) -> "ByClass":
        return ByClass(self._group(kind, index, count, name))


class ByName:
    """An .h5 file: a group for each layer, in which a nested model's arrays lie together."""

    def __init__(self, group: Group, nested: bool = False) -> None:
        self._group, self._nested = group, nested

    def arrays(self, kind: str, index: int, count: int, name: str) -> list[Any]:
        group = self._group if self._nested else _at(self._group, name)
        paths = group["attributes"]["weight_names"]
        return [_at(group, x) for x in paths if not self._nested or x.split("/")[-2] == name]

    def inner(self, kind: str, index: int, count: int, name: str) -> "ByName":
        return self if self._nested else ByName(_at(self._group, name), nested=True)


def weights_alone(root: Group) -> tuple[dict[str, Array], Order, list[str]]:
    """The state dict in a file from save_weights, whether its order is the model's, and the layers
    without weights of which it has nothing but a name that the user chose."""
    check_dense(dict(_shapes(root, "")))
    ordered = "layer_names" in root["attributes"]
    every = list(_by_name(root) if ordered else _by_class(root, ""))
    layers = [(name, own) for name, own in every if own]
    if not layers:
        raise ReachError(f"This HDF5 file holds no Keras layers. {_WHOLE}")
    check_count(len(layers), sum(x.size for _, own in layers for x in own))
    arrays = {}
    for name, own in layers:
        if [x.ndim for x in own] not in ([2], [2, 1]) or "embedding" in name:
            raise _not_dense(name)
        for role, array in zip(("kernel", "bias"), own, strict=False):
            if array.dtype.kind != "f" or f"{name}/{role}" in arrays:
                raise _not_dense(name)
            arrays[f"{name}/{role}"] = array.astype(np.float64)
    names = [name for name, _ in layers]
    one_series = len({_numbered(name)[0] for name in names}) == 1
    if ordered and one_series and names != sorted(names, key=_numbered):  # made out of order
        arrays = {f"{names.index(x.rpartition('/')[0]) + 1}:{x}": y for x, y in arrays.items()}
    return arrays, "kept" if ordered else "none", [name for name, own in every if not own]


def _shapes(group: Group, prefix: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    for name, member in group["members"].items():
        if isinstance(member, dict):
            yield from _shapes(member, f"{prefix}{name}/")
        elif member is not None:
            yield prefix + name, member.shape


def _not_dense(name: str) -> ReachError:
    return ReachError(
        f"The file holds weights only, which do not say what the layer {quoted(name)} does. "
        + _WHOLE
    )


def _by_name(root: Group) -> Iterator[tuple[str, list[Any]]]:
    if any(_shapes(root["members"].get(_TOP, {"members": {}}), "")):
        raise _not_dense(_TOP)
    for name in root["attributes"]["layer_names"]:
        group = _at(root, name)
        paths = group["attributes"]["weight_names"]
        if any(map(_NO_KERNEL.search, paths)) or (not paths and _HARMFUL.fullmatch(name)):
            raise _not_dense(name)
        if not paths and not _HARMLESS.fullmatch(name):
            yield name, []
        scopes: dict[str, list[Any]] = {}
        for path in paths:
            scopes.setdefault(path.rpartition("/")[0], []).append(_at(group, path))
        for scope, arrays in scopes.items():
            yield name if len(scopes) == 1 else scope, arrays


def _by_class(model: Group, prefix: str) -> Iterator[tuple[str, list[Any]]]:
    listed = _layer_groups(model)
    own = {
        x: y for x, y in model["members"].items() if x.partition("\\")[0] not in (*_LISTS, "vars")
    }
    if _variables(model) and not prefix:
        raise _not_dense("vars")
    for name, group in (own | listed).items():
        inner = list(_by_class(group, f"{prefix}{name}/"))
        if arrays := _variables(group):
            if name in listed and _numbered(name)[0] != "dense":
                raise _not_dense(name)
            yield prefix + name, arrays
        elif name in listed and not inner and not _HARMLESS.fullmatch(name):
            raise _not_dense(name)
        elif name in own and not inner and "vars" in group["members"]:  # a model's attribute
            yield prefix + name, []
        yield from inner
