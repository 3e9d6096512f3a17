"""Whisper as a complete recogniser, either zero-shot or constrained to a vocabulary."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pyfront.arrays import Samples
from pyfront.dsp.pauses import cut_at_pauses
from pyfront.dsp.resampling import resample
from pyfront.dsp.samples import FULL_SCALE
from pyfront.errors import require, unknown
from pyfront.pretrained.encoders import RATE
from pyfront.pretrained.spelling import Spelling
from pyfront.pretrained.weights import Weights, load_model

_LONGEST_SECONDS = 30
_TOKENS_A_SECOND, _SPARE_TOKENS, _MOST_TOKENS = 6, 4, 400  # a limit, since Whisper can repeat itself without end
_PUNCTUATION = (",", ".", "!", "?", "-")


class Vocabulary:
    """A constraint on Whisper's tokens that allows only the corpus's words, in any of Whisper's spellings."""

    def __init__(self, tokenizer: Any, spelling: Spelling, one_word: bool) -> None:
        def encoded(text: str) -> tuple[int, ...]:
            return tuple(tokenizer.encode(text, add_special_tokens=False))

        written = {form for word in (*spelling.words, *spelling.vocabulary) for form in (word, word.capitalize())}
        self._spaced = {encoded(f" {form}") for form in written}
        self._unspaced = {encoded(form) for form in written}
        self._digits = {encoded(form) for form in written if form.isdecimal()}
        for text, token in () if one_word else tokenizer.get_vocab().items():  # several digits may be one token
            if re.fullmatch("\u0120?[0-9]+", text) and set(text.lstrip("\u0120")) <= spelling.words.keys():
                (self._digits if text.isdecimal() else self._spaced).add((token,))
        self._marks = {encoded(mark) for mark in _PUNCTUATION}
        self._tokenizer, self._end, self._one_word = tokenizer, tokenizer.eos_token_id, one_word

    def _after(self, unit: tuple[int, ...]) -> set[tuple[int, ...]]:
        """Return the words and punctuation marks that may follow a complete one. A mark never follows a mark."""
        text, end = self._tokenizer.decode(unit).strip(), {(self._end,)}
        marks = set() if unit in self._marks else self._marks
        if self._one_word:
            return end | marks
        joined = self._unspaced | self._digits if text == "-" else self._digits if text.isdecimal() else set()
        return end | marks | self._spaced | joined

    def allowed(self, tokens: Sequence[int]) -> list[int]:
        """List the tokens that may follow these text tokens.

        As in our own word loop, a hypothesis has at least one word.
        """
        open_units = {(unit, 0) for unit in self._spaced | self._unspaced}
        for token in tokens:
            matched = {(unit, place + 1) for unit, place in open_units if unit[place] == token}
            open_units = {(unit, place) for unit, place in matched if place < len(unit)}
            open_units |= {(later, 0) for unit, place in matched if place == len(unit) for later in self._after(unit)}
        return sorted({unit[place] for unit, place in open_units}) or [self._end]


def check_whisper(weights: Weights, language: str) -> None:
    """Raise `PyfrontError` unless the model is a Whisper with all its configuration files, and `language` is known."""
    from transformers.models.whisper.tokenization_whisper import LANGUAGES

    require(weights.config().get("model_type") == "whisper", f"{weights.name} is no Whisper")
    for name in ("preprocessor_config.json", "generation_config.json", "tokenizer_config.json"):
        require((weights.folder / name).exists(), f"{weights.name} has no {name}")
    if language not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)


class Transcriber:
    """A greedy Whisper decoder.

    Audio is padded to 30 s, as in Whisper's training. A longer signal is cut at its pauses.
    """

    def __init__(self, weights: Weights, checksum: str, spelling: Spelling, held: bool, one_word: bool) -> None:
        from transformers import AutoProcessor

        self._model, self._spelling = load_model(weights, "WhisperForConditionalGeneration", checksum), spelling
        self._processor = AutoProcessor.from_pretrained(weights.folder, trust_remote_code=False)
        self._vocabulary = Vocabulary(self._processor.tokenizer, spelling, one_word) if held else None
        is_multilingual = getattr(self._model.generation_config, "is_multilingual", False)
        require(is_multilingual or spelling.language == "en", f"{weights.name} knows only English")
        self._task = {"language": spelling.language, "task": "transcribe"} if is_multilingual else {}

    def _allowed(self, _: int, tokens: Any) -> list[int]:
        assert self._vocabulary is not None
        end = self._processor.tokenizer.eos_token_id  # the tokens of the prompt have higher numbers
        return self._vocabulary.allowed([token for token in tokens.tolist() if token < end])

    def text(self, audio: Samples) -> str:
        """Transcribe at most 30 s of samples between -1 and 1 at 16 kHz, in Whisper's own spelling."""
        mel = self._processor(audio, sampling_rate=RATE, return_tensors="pt").input_features.to(self._model.device)
        most = min(_SPARE_TOKENS + round(_TOKENS_A_SECOND * len(audio) / RATE), _MOST_TOKENS)
        held = {"prefix_allowed_tokens_fn": self._allowed} if self._vocabulary else {}
        tokens = self._model.generate(mel, max_new_tokens=most, do_sample=False, num_beams=1, **self._task, **held)
        return self._processor.decode(tokens[0], skip_special_tokens=True)

    def words(self, samples: Samples, rate: int) -> list[str]:
        """Recognise a signal of any length on the 16-bit scale, and return its words in the corpus's spelling."""
        pieces = (piece for _, piece in cut_at_pauses([samples], rate, _LONGEST_SECONDS))
        texts = [self.text(resample(piece / np.float32(FULL_SCALE), rate, RATE)) for piece in pieces]
        words = self._spelling.in_corpus(" ".join(texts))
        # The limit on tokens may have cut the last word short.
        return [word for word in words if word in self._spelling.vocabulary] if self._vocabulary else words
