"""Writing out the local functions of an ONNX model."""

from collections.abc import Iterator
from itertools import count

import onnx

from reach.errors import ReachError, quoted
from reach.formats.files import check_size
from reach.formats.onnx.graph import AGAIN, check_nodes


def inlined(model: onnx.ModelProto) -> Iterator[onnx.NodeProto]:
    """The nodes, with every call of a local function replaced by the function's body.

    onnx.inliner does this too, but sets no limit on how large the result grows.
    """
    functions = {(f.domain, f.name, f.overload): f for f in model.functions}
    visited, copied = count(1), 0
    pending = list(reversed(model.graph.node))
    while pending:
        node, number = pending.pop(), next(visited)
        check_nodes(max(number + len(pending), len(node.input), len(node.output)))
        function = functions.get((node.domain, node.op_type, node.overload))
        if function is None:
            yield node
            continue
        check_nodes(len(function.node))
        copied += function.ByteSize() + len(function.node) * node.ByteSize()
        check_size(copied, "With its functions written out, the model")
        try:
            pending += reversed(_body(function, node, f"\0{number}/"))
        except (TypeError, ValueError):  # names that are not UTF-8
            raise ReachError(f"The function {quoted(function.name)} is damaged. {AGAIN}") from None


def _body(function: onnx.FunctionProto, call: onnx.NodeProto, prefix: str) -> list[onnx.NodeProto]:
    names = dict.fromkeys(["", *function.input], "")
    names |= zip(function.input, call.input, strict=False)
    given = {x.name: x for x in (*function.attribute_proto, *call.attribute)}
    body = []
    for inner in function.node:
        node = onnx.NodeProto(
            op_type=inner.op_type,
            domain=inner.domain,
            overload=inner.overload,
            name=inner.name,
            input=[names.get(name, prefix + name) for name in inner.input],
            output=[name and prefix + name for name in inner.output],
        )
        for attribute in inner.attribute:
            source = given.get(attribute.ref_attr_name) if attribute.ref_attr_name else attribute
            if source is not None:
                node.attribute.append(source)
                node.attribute[-1].name = attribute.name
        body.append(node)
    for result, name in zip(function.output, call.output, strict=False):
        body.append(onnx.helper.make_node("Identity", [names.get(result, prefix + result)], [name]))
    return body
