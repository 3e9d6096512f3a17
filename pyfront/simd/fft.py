"""Power spectra of eight frames at a time. Sizes are powers of two, from 8.

A real frame is transformed as a complex one of half its size. All work arrays are rows by lanes, and stay in cache.
"""

import functools
from typing import Any

import numpy as np

from pyfront.arrays import Array
from pyfront.kernels import kernel, vector_kernel
from pyfront.simd.lanes import LANES, gather, load, spread, store


@functools.cache
def tables(size: int) -> tuple[Array, Array]:
    """Build the FFT's permutation and twiddle factors.

    The first gives the work row of each sample (pairs, in bit-reversed order). The second is exp(-2 pi i k / size) as
    two columns.
    """
    half = size // 2
    pairs = np.array([int(f"{n:0{half.bit_length() - 1}b}"[::-1], 2) for n in range(half)])
    angles = 2 * np.pi * np.arange(half) / size
    return (2 * pairs[:, None] + [0, 1]).ravel(), np.column_stack([np.cos(angles), -np.sin(angles)]).astype(np.float32)


@kernel
def _butterfly(ar: Any, ai: Any, br: Any, bi: Any, wr: Any, wi: Any) -> tuple[Any, Any, Any, Any]:
    tr, ti = br * wr - bi * wi, br * wi + bi * wr
    return ar + tr, ai + ti, ar - tr, ai - ti


@kernel
def _complex_fft(work: Array, turns: Array) -> None:
    """Run a complex FFT in place, from bit-reversed order, two stages to a pass. Point n is in rows 2n and 2n + 1."""
    half, span = len(turns), 1
    if half & 0x2AAAAAAA:  # an odd number of stages
        span = 2
        for pair in range(half // 2):
            for row in (4 * pair, 4 * pair + 1):
                a, b = load(work, row), load(work, row + 2)
                store(work, row, a + b)
                store(work, row + 2, a - b)
    while span < half:
        step = half // (2 * span)
        for k in range(span):
            ur, ui = spread(turns[2 * k * step, 0]), spread(turns[2 * k * step, 1])
            vr, vi, minus_vr = spread(turns[k * step, 0]), spread(turns[k * step, 1]), spread(-turns[k * step, 0])
            for group in range(step // 2):
                p = 2 * (4 * span * group + k)
                q, r, s = p + 2 * span, p + 4 * span, p + 6 * span
                ar, ai, br, bi = _butterfly(load(work, p), load(work, p + 1), load(work, q), load(work, q + 1), ur, ui)
                cr, ci, dr, di = _butterfly(load(work, r), load(work, r + 1), load(work, s), load(work, s + 1), ur, ui)
                ar, ai, cr, ci = _butterfly(ar, ai, cr, ci, vr, vi)
                br, bi, dr, di = _butterfly(br, bi, dr, di, vi, minus_vr)
                store(work, p, ar)
                store(work, p + 1, ai)
                store(work, q, br)
                store(work, q + 1, bi)
                store(work, r, cr)
                store(work, r + 1, ci)
                store(work, s, dr)
                store(work, s + 1, di)
        span *= 4


@kernel
def _real_fft(work: Array, turns: Array, as_power: bool, out: Array) -> None:
    """Run a real FFT of `work`, and write each bin's power, or its real part, to `out`."""
    _complex_fft(work, turns)
    half, one_half = len(turns), spread(np.float32(0.5))
    for k in range(half // 2 + 1):
        mirror = half - k if k else 0
        ar, ai, br, bi = load(work, 2 * k), load(work, 2 * k + 1), load(work, 2 * mirror), load(work, 2 * mirror + 1)
        wr, wi = spread(turns[k, 0]) * one_half, spread(turns[k, 1]) * one_half
        xr, xi, yr, yi = _butterfly((ar + br) * one_half, (ai - bi) * one_half, ai + bi, br - ar, wr, wi)
        store(out, k, xr * xr + xi * xi if as_power else xr)
        store(out, half - k, yr * yr + yi * yi if as_power else yr)


@kernel
def _power(frames: Array, first: int, rows: Array, turns: Array, work: Array, power: Array) -> None:
    """Compute the power spectra of the eight frames from `first` on, zero-padded to the size of `work`."""
    count, width = frames.shape
    if first + LANES <= count:
        for n in range(width):
            store(work, rows[n], gather(frames, first * width + n, width))
    else:
        for n in range(width):
            for lane in range(LANES):
                work[rows[n], lane] = frames[min(first + lane, count - 1), n]
    for n in range(width, len(rows)):
        store(work, rows[n], spread(np.float32(0)))
    _real_fft(work, turns, True, power)


@kernel
def _write_out(values: Array, first: int, out: Array) -> None:
    for lane in range(min(LANES, len(out) - first)):
        row = out[first + lane]
        for n in range(len(row)):
            row[n] = values[n, lane]


@kernel
def _buffer(rows: int) -> Array:
    return np.zeros((rows, LANES), np.float32)


@kernel
def power_spectra(frames: Array, rows: Array, turns: Array, out: Array) -> None:
    """Write the power spectra of float32 frames to `out`, as frames by bins. `rows` and `turns` are from `tables`."""
    work, power = _buffer(len(rows)), _buffer(len(turns) + 1)
    for first in range(0, len(frames), LANES):
        _power(frames, first, rows, turns, work, power)
        _write_out(power, first, out)


@kernel
def autocorrelations(frames: Array, rows: Array, turns: Array, out: Array) -> None:
    """Write each frame's autocorrelation to `out`. A power spectrum is even, so a second forward FFT inverts it."""
    size = len(rows)
    work, values, scale = _buffer(size), _buffer(len(turns) + 1), spread(np.float32(1 / size))
    for first in range(0, len(frames), LANES):
        _power(frames, first, rows, turns, work, values)
        for n in range(size):
            store(work, rows[n], load(values, min(n, size - n)) * scale)
        _real_fft(work, turns, False, values)
        _write_out(values, first, out)


@vector_kernel
def _take_roots(values: Array) -> None:
    for n in range(len(values)):
        values[n] = np.sqrt(values[n])


@kernel
def band_sums(
    frames: Array, rows: Array, turns: Array, use_power: bool, spans: Array, weights: Array, out: Array
) -> None:
    """Write each frame's filter bank outputs to `out`. Band b weighs the bins from spans[b, 0] up to spans[b, 1]."""
    work, spectrum, bands = _buffer(len(rows)), _buffer(len(turns) + 1), _buffer(len(weights))
    for first in range(0, len(frames), LANES):
        _power(frames, first, rows, turns, work, spectrum)
        if not use_power:
            _take_roots(spectrum.ravel())
        for band in range(len(weights)):
            total = spread(np.float32(0))
            for n in range(spans[band, 0], spans[band, 1]):
                total = total + spread(weights[band, n]) * load(spectrum, np.int64(n))
            store(bands, band, total)
        _write_out(bands, first, out)
