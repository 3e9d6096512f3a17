"""PyTorch's functions under NumPy's names and signatures, so that one `Network.logits` serves training and decoding."""

from typing import Any

import numpy as np

_RENAMED = {
    "array": "as_tensor",
    "asarray": "as_tensor",
    "expand_dims": "unsqueeze",
    "power": "pow",
    "max": "amax",
    "min": "amin",
}


class NumpyNames:
    """The `xp` of training. A name that it does not define is PyTorch's own."""

    def __init__(self, device: Any) -> None:
        import torch

        self._torch, self._device = torch, device

    def __getattr__(self, name: str) -> Any:
        return getattr(self._torch, _RENAMED.get(name, name))

    def _tensor(self, value: Any) -> Any:
        return self._torch.as_tensor(value, device=self._device)

    def full(self, shape: Any, value: Any, dtype: Any = None) -> Any:
        if dtype is not None and not isinstance(dtype, self._torch.dtype):
            dtype = getattr(self._torch, np.dtype(dtype).name)
        return self._torch.full(tuple(np.atleast_1d(shape)), value, dtype=dtype, device=self._device)

    def zeros(self, shape: Any, dtype: Any = None) -> Any:
        return self.full(shape, 0.0, dtype)

    def ones(self, shape: Any, dtype: Any = None) -> Any:
        return self.full(shape, 1.0, dtype)

    def arange(self, *bounds: Any) -> Any:
        return self._torch.arange(*bounds, device=self._device)

    def maximum(self, one: Any, other: Any) -> Any:
        if isinstance(other, int | float):
            return self._torch.relu(one) if other == 0 else self._torch.clamp(one, min=other)
        return self._torch.maximum(self._tensor(one), other)

    def minimum(self, one: Any, other: Any) -> Any:
        return self._torch.minimum(self._tensor(one), self._tensor(other))

    def var(self, values: Any, axis: Any = None, keepdims: bool = False) -> Any:
        return self._torch.var(values, axis, correction=0, keepdim=keepdims)

    def std(self, values: Any, axis: Any = None, keepdims: bool = False) -> Any:
        return self.var(values, axis, keepdims).sqrt()

    def roll(self, values: Any, shift: Any, axis: Any = ()) -> Any:
        return self._torch.roll(values, shift, axis)

    def split(self, values: Any, parts: Any, axis: int = 0) -> Any:
        return self._torch.tensor_split(values, parts, axis)

    def transpose(self, values: Any, axes: Any = None) -> Any:
        return values.permute(*(axes or reversed(range(values.ndim))))

    def pad(self, values: Any, widths: Any, mode: str = "constant") -> Any:
        widths = np.broadcast_to(widths, (values.ndim, 2))
        if mode == "constant":
            return self._torch.nn.functional.pad(values, widths[::-1].ravel().tolist())
        for axis, own in enumerate(widths):
            values = values.index_select(axis, self._tensor(np.pad(np.arange(values.shape[axis]), own, mode)))  # type: ignore[call-overload]
        return values
