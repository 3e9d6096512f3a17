"""Lhotse's manifests, flattened to one row for each supervision, with the columns of any other manifest."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from pyfront.errors import PyfrontError, located, require

Row: TypeAlias = dict[str, Any]
COMMAND = "lhotse command"  # the column of a command that prints the audio
_SAME_SECONDS = 1e-3


def is_lhotse(row: Row) -> bool:
    """Whether a row is a supervision or a cut."""
    is_supervision = {"id", "recording_id", "start", "duration"} <= row.keys() and not isinstance(row["start"], str)
    return is_supervision or "supervisions" in row or "tracks" in row


def _audio_of(recording: Row, channel: int) -> Row:
    """Return the columns that say where one channel of a recording is."""
    require(
        not recording.get("transforms"), "its recording has transforms; write them into the audio with lhotse first"
    )
    for source in (one for one in recording["sources"] if channel in one["channels"]):
        require(source["type"] in ("file", "command"), f"its audio is a {source['type']}, and not a file or a command")
        place = {"channel": source["channels"].index(channel)} if len(source["channels"]) > 1 else {}
        return place | {"audio" if source["type"] == "file" else COMMAND: source["source"]}
    raise PyfrontError(f"its recording has no channel {channel}")


def _flat(supervision: Row, recording: Row | None, offset: float) -> Row:
    row = {name: supervision.get(name) for name in ("id", "text", "speaker")}
    if recording is None:
        return row
    start, duration, channel = offset + supervision["start"], supervision["duration"], supervision.get("channel", 0)
    require(start > -_SAME_SECONDS, "it starts before its recording")
    is_whole = start < _SAME_SECONDS and abs(duration - recording["duration"]) < _SAME_SECONDS
    times = {} if is_whole else {"offset": max(start, 0), "duration": duration}
    return row | times | _audio_of(recording, channel[0] if isinstance(channel, list) else channel)


def supervisions_in(row: Row, recordings: Mapping[str, Row] | None) -> Iterator[Row]:
    """Yield a supervision, or each of a cut's. Without `recordings`, the rows do not say where the audio is."""
    require("tracks" not in row, "a mixed cut has no audio of its own; save it with lhotse's `save_audios` first")
    try:
        for supervision in row.get("supervisions", [row]):
            with located(supervision["id"]):
                recording = None
                if recordings is not None:
                    recording = row.get("recording") or recordings.get(supervision["recording_id"])
                    require(
                        recording, "its recording is neither in the cut nor in a file of recordings beside this one"
                    )
                yield _flat(supervision, recording, row["start"] if "supervisions" in row else 0)
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise PyfrontError(f"not a cut or a supervision as lhotse writes them ({error!r})") from None
