"""Speech from eSpeak NG. Its output depends on earlier calls, so each voice speaks in a fresh process."""

import ctypes
import json
import os
import subprocess
import sys
from typing import Any

from pyfront.errors import require

RATE = 22050
_SYNCHRONOUS, _SPEED, _PITCH, _UTF8 = 2, 1, 3, 1


def speak(voice: str, phrases: list[tuple[str, int, int]], seed: int) -> list[bytes]:
    """Synthesise phrases in one voice, and return the 16-bit samples of each.

    A phrase is a text, a speed in words a minute, and a pitch from 0 to 99.
    """
    request = json.dumps([voice, phrases, seed]).encode()
    result = subprocess.run([sys.executable, "-P", "-m", __name__], input=request, capture_output=True)
    require(result.returncode == 0, f"eSpeak NG failed on voice {voice}: {result.stderr.decode()[-200:].strip()}")
    sizes, _, data = result.stdout.partition(b"\n")
    ends = json.loads(sizes)
    return [data[start:end] for start, end in zip([0, *ends], ends)]


def _serve() -> None:
    import espeakng_loader

    voice, phrases, seed = json.load(sys.stdin)
    sound, ends = bytearray(), []

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
    def collect(samples: Any, count: int, events: Any) -> int:
        sound.extend(ctypes.string_at(samples, 2 * count) if count > 0 else b"")
        return 0

    library = ctypes.CDLL(espeakng_loader.get_library_path())
    os.chdir(espeakng_loader.get_data_path())  # the library cuts off a long path
    if library.espeak_Initialize(_SYNCHRONOUS, 0, b".", 0) != RATE or library.espeak_SetVoiceByName(voice.encode()):
        sys.exit("it did not start, or lacks this voice")
    library.espeak_SetSynthCallback(collect)
    library.espeak_ng_SetRandSeed(ctypes.c_long(seed))
    for text, speed, pitch in phrases:
        library.espeak_SetParameter(_SPEED, speed, 0)
        library.espeak_SetParameter(_PITCH, pitch, 0)
        library.espeak_Synth(text.encode(), ctypes.c_size_t(len(text) + 1), 0, 1, 0, _UTF8, None, None)
        ends.append(len(sound))
    sys.stdout.buffer.write(json.dumps(ends).encode() + b"\n" + sound)


if __name__ == "__main__":
    _serve()
