"""stable-baselines3's .zip: a state dict, and settings in JSON, some of which are pickled."""

import base64
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from reach.activations import as_activation
from reach.errors import ReachError, quoted
from reach.floats import Array, quietly
from reach.formats.files import parsed_json
from reach.formats.networks.pytorch.pickles import (
    is_tensor,
    numpy_array,
    read_saved,
    shape_of,
    unpickled,
)
from reach.formats.networks.refusals import NeedsChoice, check_dense, chosen
from reach.formats.networks.state_dict import dense_layers
from reach.formats.networks.steps import (
    Activations,
    Dense,
    LayerStep,
    Scale,
    assemble,
    chosen_activations,
    clip,
    per_neuron,
    unlimited,
    with_guess,
)
from reach.model.network import Network

Steps = list[LayerStep]

_HEADS = {
    "action_net": ("mlp_extractor.shared_net", "mlp_extractor.policy_net", "action_net"),
    "value_net": ("mlp_extractor.shared_net", "mlp_extractor.value_net", "value_net"),
    "q_net": ("q_net.q_net",),
    "q_net_target": ("q_net_target.q_net",),
    "actor": ("actor.latent_pi", "actor.mu"),
    "actor_target": ("actor_target.mu",),
    **{f"critic.qf{i}": (f"critic.qf{i}",) for i in range(10)},
}
"""The modules that each head goes through."""
_ACTING = ("action_net", "q_net", "actor")
_POLICIES = re.compile(
    r"stable_baselines3\.(common|dqn|sac|td3)\.policies|sb3_contrib\.(tqc|common\.maskable)\.policies"
)
_EXTRACTORS = re.compile(
    r"<class 'stable_baselines3\.common\.torch_layers\.(Flatten|Combined)Extractor'>"
)
_ACTIVATION = re.compile(
    r"<class 'torch\.nn\.modules\.activation\."
    r"(ReLU6?|Tanh|Sigmoid|LeakyReLU|ELU|GELU|SiLU|Mish|Softplus|Hardtanh)'>"
)
_EXPORT = "Export the policy to ONNX, as stable-baselines3's guide to exporting models shows."


@quietly
def read_baselines(
    files: dict[str, bytes], activation: Activations, output: str | None
) -> tuple[Network, bool]:
    """The network, and whether its activations are the file's own."""
    settings, saved = parsed_json(files["data"]), read_saved(files["policy.pth"])
    options = _part(settings, "policy_kwargs")
    if not isinstance(saved.content, dict):
        raise ReachError(f"The policy is not a state dict. {_EXPORT}")
    tensors = {key: x for key, x in saved.content.items() if is_tensor(x)}
    shapes = {key: shape_of(x) for key, x in tensors.items()}
    check_dense(shapes)
    _check_policy(settings, options)
    if odd := next((x for x in tensors if "features_extractor" in x), None):
        raise ReachError(f"The policy has a trained feature extractor ({quoted(odd)}). {_EXPORT}")
    heads = [
        x for x, parts in _HEADS.items() if any(k.startswith(f"{parts[-1]}.") for k in tensors)
    ]
    if not (acting := next((x for x in heads if x in _ACTING), None)):
        raise ReachError(f"The policy has none of the usual heads. {_EXPORT}")
    choice = chosen(output, ["action", *heads], "heads", parts=True)
    head = acting if choice == "action" else choice
    layers = [
        layer
        for part in _HEADS[head]
        for layer in _module(part, {k: saved.array(k, x) for k, x in _under(part, tensors)})
    ]
    own = _own_activation(options, "tanh" if acting == "action_net" else "relu")
    if not own and activation is None and len(layers) > 1:
        raise NeedsChoice(
            f"The policy's activation is {quoted(options['activation_fn'])}, which reach does not "
            "know. If it is a built-in one, name it when you open the file.",
            "activation",
        )
    functions = chosen_activations(own or activation, len(layers))
    steps: Steps = [x for pair in zip(layers, functions, strict=True) for x in pair]
    steps = steps[:-1] if functions[-1].name == "identity" else steps
    notes = [
        "If training used VecNormalize, the inputs are normalised: its statistics are not here."
    ]
    if head.startswith("actor"):
        if "actor.mu.0.weight" in tensors and "actor.log_std" in tensors:  # SAC with gSDE
            limit = float(np.float32(_setting(options, "clip_mean", 2.0)))
            steps += clip(-limit, limit)
        steps.append(as_activation("tanh"))
    if choice == "action":
        squashed = head == "actor" or bool(_setting(options, "squash_output", False))
        # PPO and A2C apply the tanh in gSDE's distribution, whose spread is a matrix. Without it,
        # as versions before 2.2 allow, they rescale the action as if it had been squashed.
        if squashed and head == "action_net" and len(shapes.get("log_std", ())) == 2:
            steps.append(as_activation("tanh"))
        steps += _action(settings, squashed, len(layers[-1].weights), notes)
    if "Box" not in _kind(settings, "observation_space"):
        notes.append(
            "The inputs are the observation as the policy flattens it: one-hot if discrete."
        )
    network = Network(assemble(layers[0].weights.shape[1], steps), notes=notes)
    if not own and len(layers) > 1:
        network = with_guess(network, "the policy's activation is taken to be the one you named")
    return network, bool(own)


def _setting(options: dict[str, Any], key: str, default: float) -> float:
    """The file lists only what differs from the library's `default`, and prints odd types."""
    value = options.get(key, default)
    if not isinstance(value, int | float) or not 0 <= value < 1e38:
        raise ReachError(f"The policy's {key} is {quoted(value)}, not a plain number. {_EXPORT}")
    return value


def _under(part: str, tensors: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    return ((key, x) for key, x in tensors.items() if key.startswith(f"{part}."))


def _module(part: str, arrays: dict[str, Array]) -> list[Dense]:
    """A Linear, or a Sequential in which an activation follows each Linear."""
    layers = dense_layers(arrays) if arrays else {}
    if list(layers) not in ([part], [f"{part}.{2 * i}" for i in range(len(layers))]):
        raise ReachError(f"{quoted(part)} is not laid out as in an MlpPolicy. {_EXPORT}")
    return list(layers.values())


def _part(settings: Any, key: str) -> dict[str, Any]:
    found = settings.get(key) if isinstance(settings, dict) else None
    return found if isinstance(found, dict) else {}


def _kind(settings: Any, space: str) -> str:
    return str(_part(settings, space).get(":type:"))


def _check_policy(settings: Any, options: dict[str, Any]) -> None:
    module = str(_part(settings, "policy_class").get("__module__"))
    extractor = options.get("features_extractor_class")
    if not _POLICIES.fullmatch(module):
        raise ReachError(
            f"The policy's class is from {quoted(module)}, which reach does not know. {_EXPORT}"
        )
    if extractor is not None and not _EXTRACTORS.fullmatch(str(extractor)):
        raise ReachError(
            f"The policy has its own feature extractor, {quoted(extractor)}. {_EXPORT}"
        )
    seen = _part(settings, "observation_space")
    shape = seen.get("_shape", seen.get("shape"))
    image = seen.get("dtype") == "uint8" and isinstance(shape, list) and len(shape) == 3
    if (image or "uint8" in str(seen.get("spaces"))) and options.get("normalize_images", True):
        raise ReachError(f"The policy may rescale its observations as images. {_EXPORT}")


def _own_activation(options: dict[str, Any], default: str) -> str | None:
    if "activation_fn" not in options:
        return default
    match = _ACTIVATION.fullmatch(str(options["activation_fn"]))
    return match[1] if match else None


def _action(settings: Any, squashed: bool, count: int, notes: list[str]) -> Steps:
    """What predict(deterministic=True) does after the head."""
    if "Box" not in (kind := _kind(settings, "action_space")):
        rule = "The greatest output is the action"
        rule = (
            "Each action has a group of outputs, whose greatest wins" if "MultiD" in kind else rule
        )
        rule = "An action is 1 where its output is above 0" if "MultiBinary" in kind else rule
        notes.append(f"The outputs are the scores of the actions. {rule}.")
        return []
    low, high = map(unlimited, _limits(_part(settings, "action_space"), count))
    notes.append("The outputs are the deterministic actions, within the environment's limits.")
    if squashed:
        return [Scale((high - low) / 2, (high + low) / 2)]
    if (low == low[0]).all() and (high == high[0]).all():
        return clip(float(low[0]), float(high[0]))
    return per_neuron("Max", low) + per_neuron("Min", high)


def _limits(space: dict[str, Any], count: int) -> list[Array]:
    """From the pickled Box. The text beside it is rounded as NumPy happened to print."""
    with suppress(ValueError, TypeError, LookupError, AttributeError, OverflowError):
        box = unpickled(io.BytesIO(base64.b64decode(space[":serialized:"])), any_name=True)
        ends = [numpy_array(box.state[end]).ravel() for end in ("low", "high")]
        fit = len(ends[0]) == len(ends[1]) == count and (ends[0] <= ends[1]).all()
        if fit and box.name in ("gym.spaces.box.Box", "gymnasium.spaces.box.Box"):
            return ends
    raise ReachError(f"The limits of the actions cannot be read. Choose another head. {_EXPORT}")
