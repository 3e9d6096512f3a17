"""Cross-entropy training by AdamW, in JAX. Its whole state goes in and out as NumPy arrays."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyfront.acoustic.base import Network
from pyfront.arrays import Array, as_float32, seeded
from pyfront.neural.examples import NO_STATE, Batch

_WARM_UP = 1 / 15  # of the training
_LAST_RATE = 0.01  # of the peak
_WEIGHTS = "weights."


def first_weights(shapes: Mapping[str, tuple[int, ...]], seed: object) -> dict[str, Array]:
    """Initialise float32 weights: matrices at random, with a variance of one over their inputs; vectors at zero."""

    def start(name: str, shape: tuple[int, ...]) -> Array:
        is_matrix = len(shape) > 1
        return seeded("weights", name, seed).standard_normal(shape) / shape[0] ** 0.5 if is_matrix else np.zeros(shape)

    return {name: as_float32(start(name, shape)) for name, shape in shapes.items()}


def rate_at(progress: float) -> float:
    """Return the learning rate as a share of its peak: a linear warm-up, then a half-cosine decay."""
    falling = max(progress - _WARM_UP, 0) / (1 - _WARM_UP)
    return min(progress / _WARM_UP, _LAST_RATE + (1 - _LAST_RATE) * (1 + math.cos(math.pi * falling)) / 2)


def _load_jax() -> tuple[Any, Any]:
    """Import JAX and optax, set up for reproducible results.

    It uses one thread on a CPU and deterministic kernels on a GPU, since otherwise the last bit of a sum could vary.
    """
    os.environ["PJRT_NPROC"] = "1"
    os.environ.setdefault("XLA_FLAGS", "--xla_gpu_deterministic_ops=true")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # other jobs may share the GPU
    import jax
    import optax

    return jax, optax


class Optimiser:
    """Trains a network's weights with AdamW. Making one imports JAX and optax."""

    def __init__(self, network: Network, weights: Mapping[str, Array]) -> None:
        jax, optax = _load_jax()
        adamw = optax.chain(
            optax.clip_by_global_norm(1.0),
            optax.scale_by_adam(b2=0.98),
            optax.add_decayed_weights(network.weight_decay),
        )

        def loss(weights: Any, features: Any, states: Any) -> Any:
            logits = network.logits(weights, features, jax.numpy)
            targets = optax.smooth_labels(jax.nn.one_hot(states, logits.shape[1]), network.label_smoothing)
            return (optax.softmax_cross_entropy(logits, targets) * (states != NO_STATE)).mean()

        def step(weights: Any, moments: Any, features: Any, states: Any, rate: Any) -> tuple[Any, Any, Any]:
            value, gradient = jax.value_and_grad(loss)(weights, features, states)
            change, moments = adamw.update(gradient, moments, weights)
            return jax.tree.map(lambda old, by: old - rate * by, weights, change), moments, value

        self._jax, self._step, self._peak_rate = jax, jax.jit(step, donate_argnums=(0, 1)), network.learning_rate
        self._weights = jax.tree.map(jax.numpy.array, dict(weights))
        self._moments = adamw.init(self._weights)
        self.device: str = jax.default_backend()

    def learn(self, batch: Batch, progress: float) -> Any:
        """Take one training step on a batch, and return its loss.

        `progress` is the share of the whole training that is done. The step is asynchronous: `float` of the result
        waits for it.
        """
        rate = np.float32(self._peak_rate * rate_at(progress))
        self._weights, self._moments, loss = self._step(self._weights, self._moments, *batch[:2], rate)
        return loss

    @property
    def weights(self) -> dict[str, Array]:
        return {name: np.array(value) for name, value in self._weights.items()}

    def state(self) -> dict[str, Array]:
        """Return the weights and AdamW's moments as NumPy arrays, for `restore`."""
        moments = {str(number): np.array(leaf) for number, leaf in enumerate(self._jax.tree.leaves(self._moments))}
        return moments | {_WEIGHTS + name: value for name, value in self.weights.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        array, (leaves, layout) = self._jax.numpy.array, self._jax.tree.flatten(self._moments)
        self._moments = layout.unflatten([array(state[str(n)].astype(leaf.dtype)) for n, leaf in enumerate(leaves)])
        self._weights = {name: array(as_float32(state[_WEIGHTS + name])) for name in self._weights}
