"""Building an utterance's result from its scores: timed words, confidences, alternatives and rejection."""

from functools import cached_property

import numpy as np

from pyfront.acoustic.base import Utterance
from pyfront.arrays import Array
from pyfront.hmm.confidence import confidences
from pyfront.hmm.decoding import Decoder, Hypothesis
from pyfront.hmm.graphs import Grammar, Graph
from pyfront.hmm.nbest import best_sequences
from pyfront.hmm.word_graph import Parse, WordGraph
from pyfront.io.htk import Label
from pyfront.recognition.rejection import doubt
from pyfront.recognition.result import Alternative, RatedWord, Recognition, Word


class ResultBuilder:
    """A builder of `Recognition` results from best paths, which also holds the decoding graph.

    `sentences` is the word graph of a grammar file, if any. `first_frame` is the recording's frame at which the
    features start.
    """

    def __init__(self, decoder: Decoder, sentences: WordGraph | None, frame_shift: float, first_frame: int) -> None:
        self._decoder, self._model, self._config = decoder, decoder.model, decoder.config
        self.sentences = sentences and sentences.scaled(self._config.grammar_scale)
        self._shift, self._first_frame = frame_shift, first_frame
        self._fillers = self._model.silence, self._model.pause
        self.graph = decoder.graph
        if self.sentences:
            self.graph = decoder.builder.sentences(self.sentences, self._config.grammar, self._config.insertion_penalty)

    @cached_property
    def loop(self) -> Graph:
        """The decoding graph of an unconstrained word loop."""
        return self._decoder.builder.grammar(
            Grammar("loop", self._config.grammar.silence), self._config.insertion_penalty
        )

    def _parse(self, words: list[str]) -> Parse:
        return (self.sentences and self.sentences.parse(words)) or Parse(0.0, ())

    def _timed(self, utterance: Utterance, found: Hypothesis) -> tuple[list[Label], Array]:
        """Return the best path's segments in seconds, and a state for each frame that the front end gave.

        Both allow for frames that the transforms dropped.
        """
        labels, frame, states = [], (utterance.frames + self._first_frame).item, found.states
        for name, start, end, score in found.segments:
            last = frame(end - 1) + 1 if end else frame(0)
            labels.append(Label(name, (frame(start) if end > start else last) * self._shift, last * self._shift, score))
        if labels and len(utterance.frames) < len(utterance.raw):  # a dropped frame takes the state of the one before
            states = states[
                np.maximum(np.searchsorted(utterance.frames, np.arange(len(utterance.raw)), "right") - 1, 0)
            ]
        return labels, states

    def _alternatives(self, scores: Array, said: list[str], log_likelihood: float) -> tuple[Alternative, ...]:
        """Build the N-best list. The best path's words come first, even in a tie or if a beam missed better ones."""
        strings, names = [(said, log_likelihood)], list(self._model.hmms)
        if self._config.nbest > 1:
            is_word = np.array([name not in self._fillers for name in names])
            found = best_sequences(self.graph, scores, is_word, self._config.nbest)
            strings += [(words, score) for hmms, score in found if (words := [names[hmm] for hmm in hmms]) != said]
        best = strings[: self._config.nbest]
        return tuple(Alternative(" ".join(words), score, self._parse(words).tags) for words, score in best)

    def _doubt(self, scores: Array, found: Hypothesis, said: list[str]) -> float:
        """Compute the rejection score, including the log-likelihood that the grammar costs against a word loop."""
        is_free = not self.sentences and self._config.grammar.type == "loop"
        free = found if is_free else self._decoder.best_path(self.loop, scores)
        forgone = free.log_likelihood - (found.log_likelihood - self._parse(said).weight)
        return doubt(self._model, scores, found, forgone)

    def answer(
        self, utterance: Utterance, graph: Graph, scores: Array, found: Hypothesis, threshold: float
    ) -> Recognition:
        """Build the result of a best path, and reject it if its rejection score is above `threshold`.

        A forced alignment, which has a graph of its own, gets no alternatives and is never rejected.
        """
        labels, states = self._timed(utterance, found)
        spoken = [Word(x.name, x.start or 0.0, x.end or 0.0) for x in labels if x.name not in self._fillers]
        result, said = Recognition(spoken, labels, states), [word.text for word in spoken]
        if spoken and self._config.confidence:
            segments = (x for x in found.segments if x.name not in self._fillers)
            shares = confidences(
                graph, scores, [(self._model.hmms[x.name].states, (x.start + x.end) // 2) for x in segments]
            )
            result = Recognition([RatedWord(*word, share) for word, share in zip(spoken, shares)], labels, states)
        if graph is not self.graph or not labels:
            return result
        details = {"alternatives": self._alternatives(scores, said, found.log_likelihood)}
        if not self._config.reject:
            return result.with_details(**details)
        refused = (own := self._doubt(scores, found, said)) > threshold
        if refused:
            result = Recognition([], [Label(self._model.silence or "sil", labels[0].start, labels[-1].end)], states)
        return result.with_details(**details, doubt=own, refused=refused)
