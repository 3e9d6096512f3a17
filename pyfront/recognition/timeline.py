"""Mapping results to the recording's time axis: restoring removed silences, and joining consecutive pieces."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pyfront.dsp.silence import Silences
from pyfront.hmm.decoding import NO_PATH
from pyfront.hmm.model import Model
from pyfront.io.htk import Label
from pyfront.recognition.result import Alternative, Recognition


def _followed_by(first: Sequence[Alternative], second: Sequence[Alternative], most: int) -> list[Alternative]:
    """Combine the N-best lists of two consecutive pieces, and keep the `most` best distinct hypotheses."""
    both = (
        Alternative(f"{a.text} {b.text}".strip(), a.score + b.score, a.tags + b.tags) for a in first for b in second
    )
    best: dict[str, Alternative] = {}
    for one in sorted(both, key=lambda one: -one.score):
        best.setdefault(one.text, one)
    return list(best.values())[:most]


class Timeline:
    """A mapping of results to the recording's time axis, which fills gaps with the model's silence."""

    def __init__(self, model: Model, frame_shift: float) -> None:
        self._shift, self._name = frame_shift, model.silence or "sil"
        self._state = model.hmms[model.silence].states[0] if model.silence else -1

    def silent(self, frames: int) -> Recognition:
        """Return a result with no words, and one silence that lasts `frames` frames."""
        return Recognition([], [Label(self._name, 0.0, frames * self._shift)], np.full(frames, self._state))

    def _moved(self, span: Any, silences: Silences) -> Any:
        """Shift a word or segment by the silences that were removed before it.

        Boundaries are not exact, so a silence in the first or last quarter of the span is placed outside it.
        """
        slack = (span.end - span.start) / 4
        before, after = silences.before(np.array([span.start + slack, span.end - slack]) / self._shift).tolist()
        return span._replace(start=span.start + before * self._shift, end=span.end + after * self._shift)

    def with_silences(self, result: Recognition, silences: Silences | None) -> Recognition:
        """Restore to a result the silences that were removed before decoding, and shift its times to match."""
        if silences is None or not result.segments:
            return result
        states = np.full(silences.frames, self._state)
        states[silences.places(np.arange(len(result.states)))] = result.states
        moved, segments, now = [self._moved(label, silences) for label in result.segments], [], 0.0
        for label in [*moved, Label("", silences.frames * self._shift)]:
            segments += [Label(self._name, now, label.start)] * (label.start - now > self._shift / 2) + [label]
            now = label.end
        words = [self._moved(word, silences) for word in result.words]
        return Recognition(words, segments[:-1], states).with_details(**vars(result))

    def joined(self, pieces: Iterable[Recognition], most: int) -> Recognition:
        """Join the results of consecutive pieces into one, keeping at most `most` alternatives.

        The whole is rejected (`refused`) if some piece was rejected and none was accepted.
        """
        words: list[Any] = []
        segments, states, count, doubts = [], [NO_PATH.states], 0, []
        alternatives = {is_refused: list[Alternative]() for is_refused in (False, True)}
        for piece in pieces:
            first = round((piece.segments[0].start or 0) / self._shift) if piece.segments and count else 0
            states += [np.full(max(first - count, 0), self._state), piece.states]
            count += len(states[-2]) + len(states[-1])
            words += piece.words
            segments += piece.segments
            doubts += [piece.doubt] if piece.doubt is not None else []
            if piece.alternatives:
                so_far = alternatives[piece.refused] or [Alternative("", 0.0)]
                alternatives[piece.refused] = _followed_by(so_far, piece.alternatives, most)
        refused = bool(alternatives[True] and not alternatives[False])
        details = {"alternatives": tuple(alternatives[refused]), "refused": refused, "doubt": max(doubts, default=None)}
        return Recognition(words, segments, np.concatenate(states)).with_details(**details)
