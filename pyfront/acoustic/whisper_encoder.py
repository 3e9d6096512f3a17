"""Whisper's encoder, trained further to score HMM states. It takes the front end `whisper_mel`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pyfront.acoustic.base import Network
from pyfront.arrays import Array, Features
from pyfront.errors import require
from pyfront.pretrained.weights import find_weights, load_model
from pyfront.settings import added

_HEAD_WIDTH, _FRAMES_A_STEP = 64, 2
_OUTPUT = "output."
_WINDOW_FRAMES, _CONTEXT_FRAMES = 1000, 100  # longer audio is scored in windows that overlap


def sinusoidal_positions(steps: int, width: int) -> Array:
    """Compute the positional embeddings that Whisper adds to its first steps."""
    angles = np.outer(np.arange(steps), np.exp(-math.log(10000) / (width // 2 - 1) * np.arange(width // 2)))
    return np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32)


@dataclass(frozen=True)
class WhisperEncoder(Network):
    """The first `layers` of a Whisper's encoder, under a linear layer that reads the last two of them.

    The model file holds all their weights, so decoding needs PyTorch, but neither transformers nor the network.
    """

    type: str = "whisper_encoder"
    model: str = "openai/whisper-base"  # its id on the Hugging Face hub, or a folder
    layers: int = 5
    frozen_layers: int = 0  # the lowest ones keep their weights, and so do the convolutions below them
    encoder_rate: float = 0.05  # the encoder's learning rate, as a share of the output layer's
    enough_speakers: int = 100  # with fewer, the encoder's rate is lower in proportion, so that it forgets less
    dropout: float = 0.1  # before the output layer
    revision: str | None = added(None)  # on the hub
    # `prepared` sets the rest.
    checksum: str | None = added(None)
    width: int = added(0)

    is_pretrained = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            2 <= self.layers <= 64 and 0 <= self.frozen_layers <= self.layers, "layers or frozen_layers is out of range"
        )
        require(self.encoder_rate >= 0 and self.enough_speakers >= 1, "encoder_rate or enough_speakers is out of range")
        require(0 <= self.dropout < 1, "dropout must be from 0 to 1")

    def prepared(self) -> Self:
        weights = find_weights(self.model, self.revision)
        config = weights.config()
        require(config.get("model_type") == "whisper", f"{weights.name} is not a Whisper model")
        require(self.layers <= config["encoder_layers"], f"{weights.name} has only {config['encoder_layers']} layers")
        is_usual = config["d_model"] == _HEAD_WIDTH * config["encoder_attention_heads"]
        require(is_usual and config["encoder_ffn_dim"] == 4 * config["d_model"], f"{weights.name} has an unusual shape")
        return replace(self, **weights.pins(), width=config["d_model"])

    def shapes(self, dimension: int, states: int) -> dict[str, tuple[int, ...]]:
        """Give the shapes of the weights, under transformers' names and in PyTorch's order of outputs by inputs."""
        width = self.width
        inner = {f"self_attn.{name}_proj": (width, width) for name in ("q", "k", "v", "out")}
        inner |= {"fc1": (4 * width, width), "fc2": (width, 4 * width)}
        parts: dict[str, tuple[int, ...]] = {"conv1": (width, dimension, 3), "conv2": (width, width, 3)}
        for layer in range(self.layers):
            own = inner | {"self_attn_layer_norm": (width,), "final_layer_norm": (width,)}
            parts |= {f"layers.{layer}.{name}": shape for name, shape in own.items()}
        parts["output"] = _FRAMES_A_STEP * states, 2 * width
        biases = {f"{name}.bias": shape[:1] for name, shape in parts.items() if not name.endswith("k_proj")}
        return {f"{name}.weight": shape for name, shape in parts.items()} | biases

    def first_weights(self, dimension: int, states: int, seed: object) -> dict[str, Array]:
        encoder = load_model(find_weights(self.model, self.revision), "AutoModel", self.checksum).encoder
        known, bands = encoder.state_dict(), encoder.config.num_mel_bins
        require(
            dimension == bands, f"{self.model} takes the front end whisper_mel with {bands} bins, and no transforms"
        )
        return {
            name: np.zeros(shape, np.float32) if name.startswith(_OUTPUT) else known[name].cpu().numpy()
            for name, shape in self.shapes(dimension, states).items()
        }

    def rate_of(self, name: str, speakers: float) -> float:
        if name.startswith(_OUTPUT):
            return 1.0
        layer = int(name.split(".")[1]) if name.startswith("layers.") else 0
        return 0.0 if layer < self.frozen_layers else self.encoder_rate * min(speakers / self.enough_speakers, 1)

    def _layer(self, weights: Mapping[str, Any], name: str, hidden: Any, mask: Any) -> Any:
        from torch.nn import functional

        def linear(part: str, values: Any) -> Any:
            return functional.linear(values, weights[f"{name}.{part}.weight"], weights.get(f"{name}.{part}.bias"))

        def normalised(part: str, values: Any) -> Any:
            return functional.layer_norm(
                values, [self.width], weights[f"{name}.{part}.weight"], weights[f"{name}.{part}.bias"]
            )

        attending = normalised("self_attn_layer_norm", hidden)
        query, key, value = (
            linear(f"self_attn.{one}_proj", attending).unflatten(2, (-1, _HEAD_WIDTH)).transpose(1, 2) for one in "qkv"
        )
        # For utterances this short, PyTorch's fused attention takes three times as long to train on a processor.
        scores = query @ key.mT * _HEAD_WIDTH**-0.5
        weighting = (scores if mask is None else scores.masked_fill(~mask, -math.inf)).softmax(-1)
        hidden = hidden + linear("self_attn.out_proj", (weighting @ value).transpose(1, 2).flatten(2))
        return hidden + linear("fc2", functional.gelu(linear("fc1", normalised("final_layer_norm", hidden))))

    def hidden_states(self, weights: Mapping[str, Any], features: Any, present: Any = None) -> list[Any]:
        """Run the encoder on utterances by frames by bands, and return each layer's output, at half the frame rate.

        `present` marks the frames that are not padding.
        """
        import torch
        from torch.nn import functional

        hidden = features.transpose(1, 2)
        for name, stride in (("conv1", 1), ("conv2", _FRAMES_A_STEP)):
            hidden = functional.gelu(
                functional.conv1d(hidden, weights[f"{name}.weight"], weights[f"{name}.bias"], stride, 1)
            )
        states = [
            hidden.transpose(1, 2)
            + torch.from_numpy(sinusoidal_positions(hidden.shape[2], self.width)).to(hidden.device)
        ]
        mask = None if present is None else present[:, None, None, ::_FRAMES_A_STEP]
        for layer in range(self.layers):
            states.append(self._layer(weights, f"layers.{layer}", states[-1], mask))
        return states[1:]

    def batch_logits(self, weights: Mapping[str, Any], features: Any, present: Any = None) -> Any:
        import torch
        from torch.nn import functional

        last = torch.cat(
            [functional.layer_norm(one, [self.width]) for one in self.hidden_states(weights, features, present)[-2:]], 2
        )
        last = functional.dropout(last, self.dropout, training=torch.is_grad_enabled())
        logits = functional.linear(last, weights[f"{_OUTPUT}weight"], weights[f"{_OUTPUT}bias"])
        return logits.unflatten(2, (_FRAMES_A_STEP, -1)).flatten(1, 2)[:, : features.shape[1]]

    def logits(self, weights: Mapping[str, Array], features: Features, xp: Any = np) -> Array:
        import torch

        tensors, blocks, step = {name: torch.from_numpy(one) for name, one in weights.items()}, [], _WINDOW_FRAMES
        with torch.inference_mode():
            for start in range(0, len(features), step):
                first = max(start - _CONTEXT_FRAMES, 0)
                window = torch.from_numpy(np.array(features[first : start + step + _CONTEXT_FRAMES], np.float32))
                blocks.append(self.batch_logits(tensors, window[None])[0, start - first :][:step].numpy())
        return np.concatenate(blocks)
