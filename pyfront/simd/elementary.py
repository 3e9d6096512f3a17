"""exp and log for use inside kernels, where the library's would stop a loop from being vectorised."""

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import vector_kernel

_F = np.float32
_LOWEST_EXPONENT = _F(-30)  # what lies further down is lost in a float32 sum
_LOWEST_WIDE_EXPONENT = _F(-705)
_LOG2_E, _LN_2 = _F(1 / np.log(2)), _F(np.log(2))


@vector_kernel
def _exp_in_parts(x: np.float32) -> tuple[np.float32, np.int32]:
    """Compute exp(x), for x <= 0, as a factor near 1 and the exponent of a power of two."""
    scaled = x * _LOG2_E
    whole = np.int32(scaled - _F(0.5))
    r = (scaled - _F(whole)) * _LN_2
    series = _F(1) + r * (
        _F(1) + r * (_F(1 / 2) + r * (_F(1 / 6) + r * (_F(1 / 24) + r * (_F(1 / 120) + r / _F(720)))))
    )
    return series, whole


@vector_kernel
def vector_exp(x: np.float32) -> np.float32:
    """Compute exp(x) for x <= 0, to float32 precision."""
    series, whole = _exp_in_parts(max(x, _LOWEST_EXPONENT))
    return series * np.int32((whole + np.int32(127)) << np.int32(23)).view(np.float32)


@vector_kernel
def wide_exps(values: Array, peaks: Array) -> Array:
    """Compute exp(value - peak) over the range of a float64, for rows of values at or below the one row of peaks."""
    count = len(peaks)
    results, series, wholes = np.empty(values.shape), np.empty(count, np.float32), np.empty(count, np.int32)
    for index in range(len(values)):
        row, out = values[index], results[index]
        for n in range(count):  # with a float64 in it, this loop would take half as many values at a time
            series[n], wholes[n] = _exp_in_parts(max(row[n] - peaks[n], _LOWEST_WIDE_EXPONENT))
        for n in range(count):
            out[n] = np.float64(series[n]) * np.int64((np.int64(wholes[n]) + 1023) << 52).view(np.float64)
    return results


@vector_kernel
def vector_log(x: np.float32) -> np.float32:
    """Compute log(x) for any normal x > 0, from the series of atanh around the nearest power of two."""
    bits = _F(x).view(np.int32)
    power = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(power << np.int32(23))).view(np.float32)
    z = (mantissa - _F(1)) / (mantissa + _F(1))
    z2 = z * z
    return _F(power) * _LN_2 + z * (_F(2) + z2 * (_F(2 / 3) + z2 * (_F(2 / 5) + z2 * _F(2 / 7))))
