"""Identifying a file's type from its first bytes."""

import re

# Audio that libsndfile may fail to decode: its name, and ffmpeg's name for its container.
_AUDIO = {
    rb".{4}ftyp": ("MP4 or M4A", "mov"),
    rb"\x1aE\xdf\xa3": ("WebM or Matroska", "matroska"),
    rb"#!AMR": ("AMR", "amr"),
    rb"0&\xb2u\x8ef": ("WMA", "asf"),
    rb"wvpk": ("WavPack", "wv"),
    rb"MAC \x96\x0f|MAC \x8c\x0f": ("Monkey's Audio", "ape"),
    rb"ajkg": ("Shorten", "shn"),
    rb"RIFF|RIFX|RF64": ("WAV", "wav"),
    rb"OggS": ("Ogg", "ogg"),
    rb"FORM.{4}AIF": ("AIFF", "aiff"),
    rb"caff": ("CAF", "caf"),
    rb"\xff[\xf0\xf1\xf8\xf9]": ("AAC", "aac"),
}
_NOT_AUDIO = {
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
    rb"/annex/objects/": "a git-annex pointer; fetch the file itself with `git annex get`",
    rb"\s*<(?i:!doctype|html|\?xml)": "a web page, as a failed download leaves",
    rb"PK\x03\x04": "a zip archive; unpack it",
    rb".{257}ustar": "a tar archive; unpack it",
    rb"RIFF.{4}AVI ": "a video; take its sound out with ffmpeg",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG\r\n|\xff\xd8\xff.{3}(JFIF|Exif)|RIFF.{4}WEBP": "a picture",
    rb"\x00\x05\x16\x07\x00\x02": "a file of macOS's own, kept beside the real one",
    rb"\x93NUMPY": "a NumPy array, which has no sample rate; save it as WAV",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"MThd\x00\x00": "a MIDI score",
    rb"[!-~]+ \x00B(FM|DM|CM)": "a Kaldi archive of features",
    rb"pyfront model ": "a pyfront model",
}
_ANY_NOT_AUDIO = re.compile(b"|".join(_NOT_AUDIO), re.DOTALL)


def foreign_audio(head: bytes) -> tuple[str, str] | None:
    """Identify an audio format that may need ffmpeg. Returns its name and ffmpeg's name for its container, or None."""
    return next((kind for pattern, kind in _AUDIO.items() if re.match(pattern, head, re.DOTALL)), None)


def not_audio(head: bytes) -> str | None:
    """Describe the file if its first bytes show that it is not audio, and otherwise return None.

    Only signatures that no headerless audio would start with are checked.
    """
    if not _ANY_NOT_AUDIO.match(head):
        return None
    return next((kind for pattern, kind in _NOT_AUDIO.items() if re.match(pattern, head, re.DOTALL)), None)


def is_text(head: bytes) -> bool:
    return not re.search(rb"[\x00-\x08\x0e-\x1f]", head)
