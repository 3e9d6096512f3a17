"""Recognising audio as it arrives."""

from collections.abc import Callable, Iterable, Iterator

from numpy.typing import ArrayLike

from pyfront.dsp.pauses import PauseCutter, Piece
from pyfront.dsp.samples import FULL_SCALE, as_vector
from pyfront.errors import require
from pyfront.recognition.result import Recognition


class Listener:
    """A streaming recogniser for one recording, which takes chunks of any size and gives a result at each pause.

    Make one with `Recognizer.listen`. A long pause gives a result of its own, with no words. Times count from the first
    sample.
    """

    def __init__(
        self, cutter: PauseCutter, recognize: Callable[[Piece, Piece | None], Recognition], is_pcm: bool = False
    ) -> None:
        """Start a recording. `is_pcm` says that the samples are known to be on the 16-bit scale."""
        self._factor = 1 if is_pcm else None  # from the caller's scale to the 16-bit one
        self._cutter, self._recognize_after, self._is_finished = cutter, recognize, False
        self._last_speech: Piece | None = None

    def _recognize(self, piece: Piece) -> Recognition:
        result = self._recognize_after(piece, self._last_speech)
        self._last_speech = piece if result.words else self._last_speech
        return result

    def _pieces(self, samples: ArrayLike) -> list[Piece]:
        """Bring a chunk to the 16-bit scale, pass it to the cutter, and return the pieces that it completes."""
        require(not self._is_finished, "this listener has finished; make another for the next recording")
        block, factor = as_vector(samples)
        if factor == 1 and self._factor == FULL_SCALE:  # what looked like floats up to 1 was a very quiet opening
            self._cutter.rescale(1 / FULL_SCALE)
        if self._factor != 1:
            self._factor = factor or self._factor
        return self._cutter.push(block * FULL_SCALE if self._factor == FULL_SCALE else block)

    def push(self, samples: ArrayLike) -> list[Recognition]:
        """Add a vector of samples, and return the results that it completes, if any.

        Samples are floats from -1 to 1, or on the 16-bit integer scale. Once a chunk has shown the latter, it holds for
        the rest of the recording. Bytes, NaN or several channels raise `PyfrontError`.
        """
        return list(map(self._recognize, self._pieces(samples)))

    def finish(self) -> list[Recognition]:
        """End the recording, and return the result for what is left of it."""
        was_finished, self._is_finished = self._is_finished, True
        return [] if was_finished else [self._recognize(self._cutter.rest())]

    def recognize_blocks(self, blocks: Iterable[ArrayLike]) -> Iterator[Recognition]:
        """Yield the results of a whole recording that comes in blocks, each as soon as it is complete."""
        for block in blocks:
            yield from map(self._recognize, self._pieces(block))
        yield from self.finish()
