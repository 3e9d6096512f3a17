"""Kaldi's mfcc.conf, fbank.conf and plp.conf, and the same options on a command line."""

import re
from collections.abc import Iterable
from pathlib import Path

from pyfront import limits
from pyfront.errors import PyfrontError, located, require
from pyfront.io.tables import read_text
from pyfront.settings import Settings

KALDI_DEFAULTS = {"sample_frequency": 16000, "dither": 1.0}
_TELLING_OPTIONS = {"plp": {"lpc_order", "compress_factor", "cepstral_scale"}, "fbank": {"use_log_fbank", "use_power"}}
# Kaldi options that we lack, with the default under which they do nothing.
_IDLE = {"vtln_warp": 1.0, "vtln_low": 100.0, "vtln_high": -500.0, "min_duration": 0.0, "blackman_coeff": 0.42}
_IDLE_WORDS = {"subtract_mean": "false", "output_format": "kaldi", "debug_mel": "false", "vtln_map": "", "utt2spk": ""}


def conf_lines(path: Path) -> list[str]:
    """Read a file's lines, without comments and blank lines. An unreadable file raises `PyfrontError`."""
    lines = (line.partition("#")[0].strip() for line in read_text(path, limits.MAX_YAML_BYTES).split("\n"))
    return [line for line in lines if line]


def is_kaldi_conf(path: Path) -> bool:
    return path.suffix == ".conf" or any(re.match(r"--\w", line) for line in conf_lines(path)[:1])


def _is_idle(name: str, value: str) -> bool:
    try:
        return float(value) == _IDLE[name] if name in _IDLE else value.lower() == _IDLE_WORDS[name]
    except ValueError:
        return False


def parse_flags(flags: Iterable[str]) -> Settings:
    """Parse Kaldi's `--name=value` flags into options, with underscores in their names."""
    options = {}
    for flag in flags:
        match = re.fullmatch(r"--([\w.-]+)(?:(?:\s*=\s*|\s+)(.*))?", flag)
        if match is None:
            raise PyfrontError(f"expected --name=value, not '{flag}'")
        name, value = match[1].lower().replace("-", "_"), "true" if match[2] is None else match[2]
        if name in _IDLE or name in _IDLE_WORDS:
            require(_is_idle(name, value), f"Kaldi's option --{match[1]} is not supported")
        elif name != "max_feature_vectors":  # only Kaldi's online code uses it
            options["window" if name == "window_type" else name] = value
    return options


def read_kaldi_conf(path: Path, kind: str | None = None) -> Settings:
    """Read a Kaldi feature configuration as front-end settings, with Kaldi's defaults.

    `kind` is mfcc, fbank or plp. Without it, the type is inferred from the file's name or else its options.
    """
    lines = conf_lines(path)
    with located(path):
        options = parse_flags(lines)
    by_name = [name for name in ("mfcc", "fbank", "plp") if name in path.name.lower()]
    by_option = [name for name, telling in _TELLING_OPTIONS.items() if telling & options.keys()]
    return {"type": kind or [*by_name, *by_option, "mfcc"][0], **KALDI_DEFAULTS, **options}
