"""Finding the clean signal behind each noisy or degraded utterance of a data dir."""

from pyfront.io.datadir import DataDir
from pyfront.io.segments import Source

CLEAN_FILES = "utt2clean"  # the table of clean signals, for a set that has no clean utterances of its own


def clean_sources(data: DataDir) -> dict[str, Source]:
    """Map each utterance that is not clean to its clean signal, where the data dir knows it.

    That is the file in `utt2clean`, or else a clean utterance with the same `utt2uniq`, and if possible the same noise.
    """
    clean, others = {}, []
    for source in data.sources():
        origin, noise = data.origin(source.key), data.condition(source.key)[0]
        if data.is_clean(source.key):
            clean[origin, noise] = clean[origin, ""] = source
        else:
            others.append((source.key, origin, noise))
    files = data.tables.get(CLEAN_FILES, {})
    found = {
        key: Source(key, files[key]) if key in files else clean.get((origin, noise)) or clean.get((origin, ""))
        for key, origin, noise in others
    }
    return {key: source for key, source in found.items() if source}
