"""The best path and the N best through a grammar, against an enumeration of its sentences."""

import math
from itertools import product

import numpy as np
import pytest
from helpers import gmm_scores, random_model

from pyfront import PyfrontError, Recognizer
from pyfront.hmm.decoding import DecoderConfig
from pyfront.hmm.graphs import Link
from pyfront.recognition.trained import Description

FRAMES, PENALTY, MOST = 6, -0.7, 8  # no word is shorter than a frame


def followed(first, second):
    both = {}
    for (a, x), (b, y) in product(first.items(), second.items()):
        if len(a + b) <= FRAMES:
            both[a + b] = max(both.get(a + b, -math.inf), x + y)
    return both


def either(*languages):
    return {one: max(own.get(one, -math.inf) for own in languages) for language in languages for one in language}


def repeated(language):
    more = language
    for _ in range(FRAMES):
        more = either(more, followed(more, language))
    return more


def random_expansion(rng, depth, rules, weighted):
    """As JSGF, in HParse's notation, and as each sentence's log weight. It may add to the JSGF `rules`."""
    kind = rng.choice(["series", "choice", "choice", "optional", "some", "any", "recursion"]) if depth else "word"
    if kind == "word":
        word = rng.choice(["a", "b"])
        return word, word, {word: 0.0}
    (j, h, x), (k, i, y) = (random_expansion(rng, rng.randint(depth), rules, weighted) for _ in range(2))
    if kind == "recursion":
        rules.append(f"<r{len(rules)}> = {k} | {j} <r{len(rules)}>;")
        return f"<r{len(rules) - 1}>", f"({{ {h} }} {i})", either(y, followed(repeated(x), y))
    p, q = rng.randint(1, 9, 2) if weighted else (1, 1)
    lighter = [followed(own, {"": math.log(weight / max(p, q))}) for own, weight in ((x, p), (y, q))]
    return {
        "series": (f"({j} {k})", f"({h} {i})", followed(x, y)),
        "choice": (f"(/{p}/ {j} | /{q}/ {k})", f"({h} | {i})", either(*lighter)),
        "optional": (f"[{j}]", f"[{h}]", either(x, {"": 0.0})),
        "some": (f"({j})+", f"< {h} >", repeated(x)),
        "any": (f"({j})*", f"{{ {h} }}", either(repeated(x), {"": 0.0})),
    }[kind]


def random_fst(rng):
    """With loops that have no word, and several final states."""
    arcs = [(n and rng.randint(4), rng.randint(4), rng.choice(["a", "b", ""]), rng.randint(4) / 2) for n in range(9)]
    finals, reached = {3: 0.0, rng.randint(3): 1.5}, [{"": 0.0}, {}, {}, {}]
    for _, (source, target, word, cost) in product(range(4 * FRAMES + 4), arcs):
        reached[target] = either(reached[target], followed(reached[source], {word: -cost}))
    text = "".join(f"{source} {target} {word or '<eps>'} {cost}\n" for source, target, word, cost in arcs)
    text += "".join(f"{state} {cost}\n" for state, cost in finals.items())
    return text, either(*(followed(reached[state], {"": -cost}) for state, cost in finals.items()))


def random_grammar(kind, rng):
    if kind == "fst":
        return random_fst(rng)
    rules = []
    jsgf, hparse, language = random_expansion(rng, 4, rules, weighted=kind == "jsgf")
    return f"public <s> = {jsgf};\n{' '.join(rules)}" if kind == "jsgf" else f"( {hparse} )", language


def score_of(decoder, scores, sentence):
    """Through a chain of its own: silence, the words each with a pause, and silence, all but the words optional."""
    names = ["sil", *(name for word in sentence for name in (word, "sp")), "sil"]
    links = [Link(n, n + 1, name) for n, name in enumerate(names)]
    links += [Link(n, n + 1) for n, name in enumerate(names) if name in ("sil", "sp")]
    return decoder.best_path(decoder.builder.expand(links), scores).log_likelihood + PENALTY * len(sentence)


def check(recognizer, language, rng):
    features, decoder = 2 * rng.randn(FRAMES, 2).astype(np.float32), recognizer.decoder
    scores = gmm_scores(recognizer.model, features)
    totals = {" ".join(one): weight + score_of(decoder, scores, one) for one, weight in language.items()}
    best = sorted((total for total in totals.values() if total > -math.inf), reverse=True)[:MOST]
    result = recognizer.decode(features)
    assert [one.score for one in result.alternatives] == pytest.approx(best, abs=1e-3)
    assert [totals[one.text] for one in result.alternatives] == pytest.approx(best, abs=1e-3)
    assert len({one.text for one in result.alternatives}) == len(best)
    assert not best or result.text == result.alternatives[0].text


def recognizer_of(seed):
    return Recognizer(random_model(seed), Description(decoder=DecoderConfig(insertion_penalty=PENALTY, nbest=MOST)))


@pytest.mark.parametrize("kind", ["jsgf", "hparse", "fst"])
def test_the_n_best_of_random_grammars(tmp_path, kind):
    for seed in range(60):
        rng = np.random.RandomState(seed)
        text, language = random_grammar(kind, rng)
        (tmp_path / "grammar").write_text(text)
        if kind == "fst" and not any(language):
            with pytest.raises(PyfrontError, match="no sentence"):
                recognizer_of(seed).with_grammar(tmp_path / "grammar")
        else:
            check(recognizer_of(seed).with_grammar(tmp_path / "grammar"), language, rng)


@pytest.mark.parametrize("seed", range(5))
def test_the_n_best_without_a_grammar(seed):
    check(recognizer_of(seed), repeated({"a": 0.0, "b": 0.0}), np.random.RandomState(seed))
