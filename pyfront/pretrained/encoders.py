"""The hidden layers of Whisper's encoder and of the wav2vec 2.0 family, for one stretch of audio."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pyfront.arrays import Array, Samples
from pyfront.errors import PyfrontError, require
from pyfront.pretrained.weights import Weights, load_model, load_part

RATE = 16000


class SpeechEncoder:
    """The base class of pretrained encoders, which give hidden layers for a stretch of audio.

    Frame j is centred at `first + j * step` seconds. Layers are numbered as in transformers' `hidden_states`.
    """

    first: float
    step: float
    depth: int
    longest = math.inf  # seconds of audio

    def __init__(self, weights: Weights, checksum: str | None) -> None:
        self.weights, self._checksum, self.config = weights, checksum, weights.config()

    @cached_property
    def model(self) -> Any:
        return load_model(self.weights, "AutoModel", self._checksum)

    @cached_property
    def extractor(self) -> Any:
        """The transformers feature extractor that prepares the model's input."""
        if not any(self.weights.folder.glob("*processor_config.json")):
            return self._usual_extractor()
        extractor = load_part(self.weights, "FeatureExtractor")
        require(extractor.sampling_rate == RATE, f"{self.weights.name} is not for audio at {RATE} Hz")
        return extractor

    def _usual_extractor(self) -> Any:
        raise NotImplementedError

    def _states(self, samples: Samples, depth: int) -> Sequence[Any]:
        """Compute the hidden states of the layers from 0 to at least `depth`."""
        raise NotImplementedError

    def hidden(self, samples: Samples, layers: Sequence[int]) -> list[Array]:
        """Compute the given layers, each as frames by dimensions, from samples between -1 and 1 at 16 kHz."""
        import torch

        with torch.inference_mode():
            states = self._states(samples, max(layers))
        return [states[layer][0].cpu().numpy() for layer in layers]


class Whisper(SpeechEncoder):
    """Whisper's encoder, run without padding.

    Its own `forward` requires 30 s of audio. Here the position embeddings are cut to the frames that exist.
    """

    first, step = 0.0, 0.02

    def __init__(self, weights: Weights, checksum: str | None) -> None:
        super().__init__(weights, checksum)
        self.depth, self.longest = self.config["encoder_layers"], self.config["max_source_positions"] * self.step

    def _usual_extractor(self) -> Any:
        from transformers import WhisperFeatureExtractor

        return WhisperFeatureExtractor(feature_size=self.config["num_mel_bins"])

    def _states(self, samples: Samples, depth: int) -> Sequence[Any]:
        from torch.nn.functional import gelu

        encoder = self.model.encoder
        mel = self.extractor(samples, sampling_rate=RATE, padding="longest", truncation=False, return_tensors="pt")
        frames = gelu(encoder.conv2(gelu(encoder.conv1(mel.input_features.to(self.model.device))))).transpose(1, 2)
        states = [frames + encoder.embed_positions.weight[: frames.shape[1]]]
        for layer in encoder.layers[:depth]:
            states.append(layer(states[-1], None))
        if depth == self.depth:
            states[-1] = encoder.layer_norm(states[-1])
        return states


class Wav2Vec2(SpeechEncoder):
    """An encoder that starts with wav2vec 2.0's convolutions over samples: also HuBERT, WavLM, XLS-R and data2vec."""

    def __init__(self, weights: Weights, checksum: str | None) -> None:
        super().__init__(weights, checksum)
        span = step = 1
        for kernel, stride in zip(self.config["conv_kernel"], self.config["conv_stride"]):
            span, step = span + (kernel - 1) * step, step * stride
        self.first, self.step = span / 2 / RATE, step * self.config.get("squeeze_factor", 1) / RATE
        self.depth = self.config["num_hidden_layers"]

    def _usual_extractor(self) -> Any:
        from transformers import Wav2Vec2FeatureExtractor

        return Wav2Vec2FeatureExtractor()

    def _states(self, samples: Samples, depth: int) -> Sequence[Any]:
        values = self.extractor(samples, sampling_rate=RATE, return_tensors="pt").input_values
        return self.model(values.to(self.model.device), output_hidden_states=True).hidden_states


def speech_encoder(weights: Weights, checksum: str | None = None) -> SpeechEncoder:
    """Build the encoder for a model's type. Its weights are loaded at first use, and must then match `checksum`."""
    config = weights.config()
    kind = config.get("model_type")
    require(kind == "whisper" or "conv_stride" in config, f"{weights.name} is a {kind}, not a Whisper or a wav2vec 2.0")
    try:
        return (Whisper if kind == "whisper" else Wav2Vec2)(weights, checksum)
    except KeyError as error:
        raise PyfrontError(f"{weights.name}: its config.json lacks {error}") from None
