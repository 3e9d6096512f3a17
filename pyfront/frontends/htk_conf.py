"""HCopy's configuration files."""

import re
from pathlib import Path
from typing import Any

from pyfront import config
from pyfront.errors import PyfrontError, located, require
from pyfront.frontends.kaldi_conf import KALDI_DEFAULTS, conf_lines
from pyfront.io.htk import TICKS_PER_SECOND

_LINE = re.compile(r"(?:[A-Za-z]+\s*:\s*)?([A-Za-z][A-Za-z0-9]*)\s*=\s*(.*)")
_AS_THEY_ARE = {
    "PREEMCOEF": "preemphasis_coefficient", "NUMCHANS": "num_mel_bins", "CEPLIFTER": "cepstral_lifter",
    "ZMEANSOURCE": "remove_dc_offset", "USEPOWER": "use_power", "RAWENERGY": "raw_energy",
    "ENORMALISE": "normalise_energy", "ESCALE": "energy_scale", "SILFLOOR": "silence_floor",
}  # fmt: skip
# These describe files, which we know by their content, or belong to HTK's other tools.
_IDLE = {
    "SOURCEFORMAT", "TARGETFORMAT", "BYTEORDER", "NATURALREADORDER", "NATURALWRITEORDER", "SAVECOMPRESSED",
    "SAVEWITHCRC", "TRACE", "LPCORDER", "FORCECXTEXP", "ALLOWXWRDEXP", "ALLOWCXTEXP", "NONUMESCAPES", "BINARYACCFORMAT",
}  # fmt: skip
_IDLE_AT = {"SOURCEKIND": "WAVEFORM|ANON", "ADDDITHER": r"0?\.?0*", "WARPFREQ": r"1\.?0*", "HEADERSIZE": "0"}
_IDLE_AT |= dict.fromkeys(("SIMPLEDIFFS", "V1COMPAT", "DOUBLEFFT", "USESILDET"), "F|FALSE")


def is_htk_conf(path: Path) -> bool:
    return any(_LINE.fullmatch(line) for line in conf_lines(path)[:1])


def _settings(given: dict[str, str]) -> dict[str, Any]:
    def number(name: str, default: float) -> float:
        with located(name):
            return config.convert(given.pop(name, default), float)

    base, *qualifiers = (kind := given.pop("TARGETKIND", "")).split("_")
    supported = base == "MFCC" and set(qualifiers) <= set("0EZDAT")
    require(supported, f"HTK's TARGETKIND={kind} is not supported; MFCC with any of _0 _E _Z _D _A _T is")
    period = number("SOURCERATE", 0)
    windows = {order: number(name, 2) for order, name in zip("DAT", ("DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW"))}
    settings = {
        "type": "hcopy",
        "sample_frequency": round(TICKS_PER_SECOND / period) if period >= 1 else KALDI_DEFAULTS["sample_frequency"],
        "frame_shift": 1000 * number("TARGETRATE", 100_000) / TICKS_PER_SECOND,
        "frame_length": 1000 * number("WINDOWSIZE", 256_000) / TICKS_PER_SECOND,
        "window": "hamming" if given.pop("USEHAMMING", "T").startswith("T") else "rectangular",
        "low_freq": max(number("LOFREQ", 0), 0),
        "high_freq": max(number("HIFREQ", 0), 0),
        "num_ceps": number("NUMCEPS", 12) + 1,
        "use_c0": "0" in qualifiers,
        "use_energy": "E" in qualifiers,
        "subtract_cepstral_mean": "Z" in qualifiers,
        "delta_windows": [width for order, width in windows.items() if order in qualifiers],
    }
    for name, value in given.items():
        if name in _AS_THEY_ARE:
            settings[_AS_THEY_ARE[name]] = {"T": "true", "F": "false"}.get(value, value.lower())
        elif name not in _IDLE:
            require(name in _IDLE_AT and re.fullmatch(_IDLE_AT[name], value), f"HTK's {name}={value} is not supported")
    return settings


def read_htk_conf(path: Path) -> dict[str, Any]:
    """An HCopy configuration as front-end settings. A setting that we cannot follow raises `PyfrontError`."""
    given, lines = {}, conf_lines(path)
    with located(path):
        for line in lines:
            if (match := _LINE.fullmatch(line)) is None:
                raise PyfrontError(f"expected NAME = value in an HTK configuration, not '{line[:80]}'")
            given[match[1].upper()] = match[2].strip("'\"").upper()
        return _settings(given)
