"""What the user should know before trusting a result."""

from reach.activations.custom import CUSTOM_CAVEAT
from reach.deployed import Deployed
from reach.interval import Interval
from reach.layer import Layer, has_uncertain_weights
from reach.logits import outputs_note
from reach.network import Network, range_warning


def cautions_for(network: Network, inputs: Interval) -> list[str]:
    found = [range_warning(network, inputs)]
    if note := outputs_note(network):
        found.append(f"The outputs here are {note}.")
    if any(layer.activation.custom for layer in network.layers):
        found.append(CUSTOM_CAVEAT)
    if constant := constant_layers(network):
        looks = ", and ".join(f"layer {i} looks like {kind}" for i, kind in constant.items())
        found.append(
            f"{looks.capitalize()}, yet errors apply there as to trained weights. If the hardware "
            "does this exactly, mark it as fixed on the Network page, or with "
            f"--fix {','.join(map(str, constant))}."
        )
    return [caution for caution in found if caution]


def constant_layers(network: Network) -> dict[int, str]:
    """Layers, counted from 1, that take errors though they look untrained, and what they seem."""
    if isinstance(network, Deployed):  # which takes no tolerances at all
        return {}
    free = {i: layer for i, layer in enumerate(network.layers, 1) if not layer.fixed}
    kinds = {i: _kind(layer) for i, layer in free.items()} if len(free) > 1 else {}
    return {i: kind for i, kind in kinds.items() if kind}


def _kind(layer: Layer) -> str:
    weights = layer.weights.centre
    used = weights != 0
    if has_uncertain_weights(layer) or not used.any():
        return ""
    if (weights[used] == 1).all():
        return "a 0/1 selector"
    # A neuron with the only input there is, before an activation, is an ordinary one.
    ordinary = weights.shape[1] == 1 and (weights.size > 1 or layer.activation.name != "identity")
    return "a scaling" if used.sum(1).max() == 1 and not ordinary else ""
