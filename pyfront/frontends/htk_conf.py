"""Reading HCopy's configuration files as front-end settings."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pyfront import limits
from pyfront.errors import PyfrontError, first_few, located, require, warn
from pyfront.frontends.kaldi_conf import KALDI_DEFAULTS
from pyfront.io.htk import TICKS_PER_SECOND
from pyfront.io.tables import read_text
from pyfront.settings import Settings, convert

_LINE = re.compile(r"(?:([A-Za-z][A-Za-z0-9]*)\s*:\s*)?([A-Za-z][A-Za-z0-9]*)\s*=\s*(.*)")
_INCLUDE = re.compile(r"""#\s*include\s+(?:"([^"]+)"|'([^']+)'|(\S+))\s*(?:#.*)?""")
_DEEPEST_INCLUDE = 15
_USUAL_RATES = (11025, 12000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 192000)
_AS_THEY_ARE = {
    "PREEMCOEF": "preemphasis_coefficient", "NUMCHANS": "num_mel_bins", "CEPLIFTER": "cepstral_lifter",
    "ZMEANSOURCE": "remove_dc_offset", "USEPOWER": "use_power", "RAWENERGY": "raw_energy",
    "ENORMALISE": "normalise_energy", "ESCALE": "energy_scale", "SILFLOOR": "silence_floor",
}  # fmt: skip
# Unsupported settings, with the values at which they have no effect.
_IDLE_AT = {"SOURCEKIND": "WAVEFORM|ANON|HAUDIO", "ADDDITHER": r"0?\.?0*", "HEADERSIZE": "0", "STEREOMODE": "LEFT"}
_IDLE_AT |= dict.fromkeys(("WARPFREQ", "CEPSCALE"), r"1(\.0*)?")
_IDLE_AT |= dict.fromkeys(("SIMPLEDIFFS", "V1COMPAT", "DOUBLEFFT", "USESILDET", "HIGHDIFF"), "F|FALSE")
_IDLE_AT |= dict.fromkeys(("CMEANDIR", "VARSCALEDIR", "VARSCALEFN", "MATTRANFN", "SIDEXFORMMASK", "HWAVEFILTER"), "")
# The only settings that can change MFCC.
_TELLING = {
    "TARGETKIND", "SOURCERATE", "TARGETRATE", "WINDOWSIZE", "USEHAMMING", "LOFREQ", "HIFREQ", "NUMCEPS", "DELTAWINDOW",
    "ACCWINDOW", "THIRDWINDOW", *_AS_THEY_ARE, *_IDLE_AT,
}  # fmt: skip
# Settings that are ignored silently: common ones, and those that would be taken for misspellings of the above.
_IDLE = re.compile(
    r"(SOURCE|TARGET)(FORMAT|LABEL)|BYTEORDER|NATURAL(READ|WRITE)ORDER|SAVE(COMPRESSED|WITHCRC|BINARY|GLOBOPTS)|TRACE"
    r"|LPCORDER|COMPRESSFACT|WARP[LU]CUTOFF|FOURTHWINDOW|(FORCE|ALLOW)(CXT|XWRD)EXP|NONUMESCAPES|BINARYACCFORMAT"
    r"|(CMEAN|VARSCALE)(PATH)?MASK|SIDEXFORMEXT|MATTRAN|H[A-Z]+FILTER|FORCEOUT|KEEPDISTINCT|MEASURESIL|OUTSILWARN"
    r"|FORCEPKIND|(IN|PA)XFORMMASK|LMSCALE"
)


def _lines(path: Path) -> Iterator[str]:
    """Yield a file's lines, without blank lines and without comments other than #include."""
    for line in map(str.strip, read_text(path, limits.MAX_YAML_BYTES).split("\n")):
        yield from filter(None, [line if _INCLUDE.fullmatch(line) else line.partition("#")[0].strip()])


def is_htk_conf(path: Path) -> bool:
    lines = list(_lines(path))
    settings = [line for line in lines if not line.startswith("#")]
    return bool(_LINE.fullmatch(settings[0]) if settings else lines)


def _assignments(path: Path, depth: int = 0) -> Iterator[tuple[str, str, str]]:
    """Yield the module, name and value of each setting, in upper case, following #include."""
    for line in _lines(path):
        if included := _INCLUDE.fullmatch(line):
            require(depth < _DEEPEST_INCLUDE, f"{path}: its #include leads back to itself")
            yield from _assignments(path.parent / "".join(included.groups("")), depth + 1)
        elif match := _LINE.fullmatch(line):
            yield (match[1] or "").upper(), match[2].upper(), match[3].strip("'\"").upper()
        else:
            raise PyfrontError(f"{path}: expected NAME = value in an HTK configuration, not '{line[:80]}'")


def _seen_by_hcopy(by_module: dict[str, dict[str, str]]) -> dict[str, str]:
    """Merge the modules' settings into those that HCopy uses, and warn of relevant ones that are left out.

    HPARM's settings override general ones, which override HWAVE's. Another module counts only if it has a TARGETKIND
    and these have none.
    """
    of_wave = {name: value for name, value in by_module["HWAVE"].items() if name in ("SOURCERATE", *_IDLE_AT)}
    seen = of_wave | by_module[""] | by_module["HPARM"]
    if "TARGETKIND" not in seen:
        seen |= next((own for _, own in sorted(by_module.items()) if "TARGETKIND" in own), {})
    others = [
        (f"{module}: {name}", name, value) for module, own in by_module.items() if module for name, value in own.items()
    ]
    if unseen := [line for line, name, value in others if name in _TELLING and seen.get(name) != value]:
        warn(f"left out {first_few(unseen)}, since HCopy's features do not follow that module")
    return seen


def _check_unused(name: str, value: str) -> None:
    if name in _IDLE_AT:
        require(re.fullmatch(_IDLE_AT[name], value), f"HTK's {name}={value} is not supported")
    elif not _IDLE.fullmatch(name):
        if nearest := difflib.get_close_matches(name, _TELLING, 1, 0.75):
            raise PyfrontError(f"HTK has no setting {name}; did you mean {nearest[0]}?")
        warn(f"left out {name}, which has no effect on HCopy's features")


def _rate_and_period(period: float) -> Settings:
    """Convert SOURCERATE to a `sample_frequency` and, where that is not exact, a `sample_period`.

    SOURCERATE is often rounded, as 208 for 48 kHz, and HTK then computes with the rounded value.
    """
    if period < 1:
        return {"sample_frequency": KALDI_DEFAULTS["sample_frequency"]}
    usual = [rate for rate in _USUAL_RATES if abs(TICKS_PER_SECOND / rate - period) < 1]
    rate = usual[0] if usual else round(TICKS_PER_SECOND / period)
    return {"sample_frequency": rate} | ({"sample_period": period} if rate * period != TICKS_PER_SECOND else {})


def _settings(given: dict[str, str]) -> Settings:
    def number(name: str, default: float) -> float:
        with located(name):
            return convert(given.pop(name, default), float)

    for name in sorted(given.keys() - (_TELLING - _IDLE_AT.keys())):
        _check_unused(name, given[name])
    base, *qualifiers = (kind := given.pop("TARGETKIND", "")).split("_")
    supported = base == "MFCC" and set(qualifiers) <= set("0EZDATKC")  # the last two say how a file is stored
    require(supported, f"HTK's TARGETKIND={kind} is not supported; MFCC with any of _0 _E _Z _D _A _T is")
    windows = {order: number(name, 2) for order, name in zip("DAT", ("DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW"))}
    settings = {
        "type": "hcopy",
        "htk_rounding": True,
        **_rate_and_period(number("SOURCERATE", 0)),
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
    return settings


def read_htk_conf(path: Path) -> Settings:
    """Read an HCopy configuration as front-end settings. An unsupported setting raises `PyfrontError`."""
    by_module: dict[str, dict[str, str]] = defaultdict(dict)
    for module, name, value in _assignments(path):
        by_module[module][name] = value
    with located(path):
        return _settings(_seen_by_hcopy(by_module))
