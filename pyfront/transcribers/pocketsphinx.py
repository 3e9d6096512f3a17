"""PocketSphinx (Huggins-Daines et al., 2006), with its own American English models unless others are named."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from pyfront.dsp.samples import FULL_SCALE, as_int16
from pyfront.environment import require_extra
from pyfront.errors import PyfrontError, require
from pyfront.grammars.files import GrammarFile
from pyfront.options import absolute
from pyfront.transcribers.base import Speech, Transcribe, Transcriber, Transcript


def _constrain(decoder: Any, grammar: GrammarFile) -> dict[str, str]:
    """Constrain a decoder to a grammar, and return the grammar's spelling of each word of the dictionary."""
    forms = {form: word for word in grammar.graph.words for form in (word.upper(), word.lower(), word)}
    spelling = {form: word for form, word in forms.items() if decoder.lookup_word(form)}
    graph = grammar.for_words(spelling)
    arcs = [(arc.source, arc.target, math.exp(min(arc.weight, 0)), *filter(None, [arc.word])) for arc in graph.arcs]
    decoder.add_fsg("grammar", decoder.create_fsg("grammar", 0, graph.last, arcs))
    decoder.activate_search("grammar")
    return spelling


@dataclass(frozen=True)
class PocketSphinx(Transcriber):
    """The options are paths, and have PocketSphinx's own names."""

    hmm: str | None = None  # the folder of an acoustic model
    dict: str | None = None  # a pronunciation dictionary
    lm: str | None = None  # a language model

    extra, takes_grammar = "pocketsphinx", True

    @property
    def known_language(self) -> str | None:
        return None if self.hmm else "en"

    def _paths(self) -> Any:
        return {name: str(absolute(path)) for name in ("hmm", "dict", "lm") if (path := getattr(self, name))}

    def files(self) -> list[Path]:
        return list(map(Path, self._paths().values()))

    def prepared(self, vocabulary: Collection[str], one_word: bool) -> Self:
        for path in self.files():
            require(path.exists(), f"{path}: no such file")
        return replace(self, **self._paths())

    def load(self, grammar: GrammarFile | None) -> Transcribe:
        require_extra("pocketsphinx", "the recogniser pocketsphinx")
        from pocketsphinx import Decoder

        try:
            decoder = Decoder(**self._paths() | ({"lm": None} if grammar else {}), loglevel="ERROR")
        except RuntimeError:
            raise PyfrontError("PocketSphinx cannot load its models; the log says why") from None
        spelling, rate = _constrain(decoder, grammar) if grammar else {}, int(decoder.config["samprate"])

        def transcribe(speech: Speech) -> Transcript:
            decoder.reinit_feat()  # or its noise estimate would carry over from the last utterance
            decoder.start_utt()
            decoder.process_raw(as_int16(speech.at(rate) * FULL_SCALE).tobytes(), full_utt=True)
            decoder.end_utt()
            words = found.hypstr.split() if (found := decoder.hyp()) else []
            return Transcript(" ".join(spelling.get(word, word) for word in words))

        return lambda batch: list(map(transcribe, batch))
