"""Whisper, CTC models and PocketSphinx give the text that their own libraries give."""

import json

import numpy as np
import pytest
import soundfile
from helpers import ROOT, WHISPER, recipe, results, run, vowel, write_tables

from pyfront import PyfrontError
from pyfront.grammars.files import read_grammar
from pyfront.io.bundles import write_bundle
from pyfront.io.tables import read_table
from pyfront.pretrained.weights import find_weights
from pyfront.recognition.system import load_system
from pyfront.transcribers.base import Speech, build_transcriber
from pyfront.transcribers.vocabulary import Spelling, Vocabulary
from pyfront.transcribers.whisper import end_before_loop

DIGITS = ["zero", "oh", "one", "two", "three", "four", "five"]


@pytest.fixture
def sentences(shared):
    files = sorted(shared.glob("corpora/librispeech_test_other/1688/*/*.flac"), key=lambda path: path.stat().st_size)
    return [Speech(*soundfile.read(path, dtype="float32")) for path in files[:3]]


def texts(batch, grammar=None, **settings):
    return [one.text for one in build_transcriber(settings).load(grammar)(batch)]


@pytest.mark.pretrained
def test_whisper_s_text_is_that_of_transformers_and_long_audio_loses_nothing(sentences):
    from transformers import WhisperForConditionalGeneration, WhisperProcessor

    processor, model = (kind.from_pretrained(WHISPER) for kind in (WhisperProcessor, WhisperForConditionalGeneration))
    expected = []
    for samples, rate in sentences:
        features = processor(samples, sampling_rate=rate, return_tensors="pt").input_features
        tokens = model.generate(features, language="en", task="transcribe")[0]
        expected.append(processor.decode(tokens, skip_special_tokens=True).strip())
    long = Speech(np.concatenate([sentences[0].samples, np.zeros(31 * 16000, "float32"), sentences[1].samples]), 16000)
    *found, whole = texts([*sentences, long], type="whisper")
    assert found == expected and all(text.split()[1].lower() in whole.lower() for text in expected[:2])


def test_only_a_repetition_that_is_too_long_for_the_audio_is_a_loop():
    assert end_before_loop([7, 8, 9, *[1, 2] * 20], 2) == 5
    assert end_before_loop([1, 2] * 16, 5) is None  # sixteen zeros of a card's number
    assert end_before_loop([*range(100), 1, 1, 1, 1, 1], 2) is None  # a script that needs many tokens


@pytest.mark.pretrained
def test_a_whisper_that_loops_is_stopped_and_counted(tmp_path):
    """This one can write only one token, and never its end."""
    source, folder = find_weights(WHISPER).folder, tmp_path / "stuck"
    folder.mkdir()
    for file in source.iterdir():
        (folder / file.name).symlink_to(file)
    (folder / "generation_config.json").unlink()
    settings = json.loads((source / "generation_config.json").read_text())
    settings["suppress_tokens"] = [token for token in range(51865) if token != 291]
    (folder / "generation_config.json").write_text(json.dumps(settings))
    write_tables(
        tmp_path / "test",
        wav_scp={"a-1": ROOT / "tests/released/speech.flac"},
        text={"a-1": "you"},
        utt2spk={"a-1": "a"},
    )
    given = "--corpus=kaldi", f"--corpus-dir={tmp_path}/test", f"--systems=whisper@backend.model={folder}"
    assert "repeated itself without end in 1 of" in recipe(tmp_path / "w", *given, "--stop-stage=6", "--nj=1").stdout
    assert results(tmp_path / "w")[0]["wer"] == "0.00"


@pytest.mark.pretrained
def test_whisper_recognises_real_words_free_and_constrained_to_the_vocabulary(tmp_path, shared):
    for word in ("five", "left"):
        (tmp_path / "clips" / word.upper()).mkdir(parents=True)
        for number, clip in enumerate(sorted((shared / "corpora/speech_commands" / word).iterdir())[:4]):
            soundfile.write(tmp_path / "clips" / word.upper() / f"s{number}_nohash_0.wav", *soundfile.read(clip))
    tested = "".join(f"{word}/s{n}_nohash_0.wav\n" for word in ("FIVE", "LEFT") for n in (0, 1))
    (tmp_path / "clips/testing_list.txt").write_text(tested)
    (tmp_path / "clips/validation_list.txt").write_text("")
    options = "--corpus=words", f"--corpus-dir={tmp_path}/clips", "--systems=whisper whisper_held", "--stop-stage=6"
    printed = recipe(tmp_path / "w", *options, "--nj=1").stdout
    free, held = (float(row["wer"]) for row in results(tmp_path / "w"))
    assert held == 0 and free <= 50 and "whisper (outside data)" in printed and "normaliser: digits" in printed
    assert set(read_table(tmp_path / "w/exp/words/whisper_held/clean/decode_test/text").values()) == {"FIVE", "LEFT"}


@pytest.mark.pretrained
def test_a_whisper_that_the_last_release_stored_still_decodes(tmp_path, shared):
    weights = find_weights(WHISPER)
    (tmp_path / "backend").mkdir()
    prepared = weights.pins() | {"language": "en", "vocabulary": ["FIVE", "LEFT"]}
    (tmp_path / "backend/whisper.json").write_text(json.dumps(prepared))
    backend = {"type": "whisper", "train": {"model": WHISPER, "language": "en"}, "decode": {"held": True}}
    backend |= {"model": "backend", "checksum": "0", "language": [None, None, "isolated"]}
    header = {"frontend": {"type": "waveform", "sample_frequency": 16000}, "transforms": [], "backend": backend}
    write_bundle(tmp_path / "final.mdl", "backend", 1, header, {})
    clip = min((shared / "corpora/speech_commands/five").iterdir())
    data = write_tables(tmp_path / "test", wav_scp={"a": clip}, utt2spk={"a": "a"})
    run(ROOT / "steps/decode.sh", "--nj=1", tmp_path / "final.mdl", data, tmp_path / "out")
    assert read_table(tmp_path / "out/text") == {"a": "FIVE"}


def test_a_ctc_model_s_text_is_that_of_transformers_at_its_own_rate(tmp_path):
    import torch
    import transformers
    from scipy.signal import resample_poly

    torch.manual_seed(0)
    (tmp_path / "vocab.json").write_text(json.dumps({"<pad>": 0, "<unk>": 1, "|": 2, "A": 3, "B": 4}))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(tmp_path / "vocab.json")
    processor = transformers.Wav2Vec2Processor(transformers.Wav2Vec2FeatureExtractor(), tokenizer)
    sizes = {"hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 32}
    model = transformers.HubertForCTC(transformers.HubertConfig(vocab_size=5, conv_dim=[16] * 7, **sizes)).eval()
    for part in (processor, model):
        part.save_pretrained(tmp_path / "model")
    samples = np.float32(vowel(1) / 32768)
    logits = model(**processor(resample_poly(samples, 2, 1), sampling_rate=16000, return_tensors="pt")).logits
    found = texts([Speech(samples, 8000), Speech(samples[:9], 8000)], type="wav2vec2", model=str(tmp_path / "model"))
    assert found[0] == processor.decode(logits[0].argmax(-1)) and len(found[0]) > 10


def test_pocketsphinx_s_text_is_that_of_a_fresh_decoder_and_keeps_to_a_grammar(sentences, shared, tmp_path):
    from pocketsphinx import Decoder

    decoder = Decoder()
    decoder.start_utt()
    decoder.process_raw((sentences[1].samples * 32768).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()
    assert texts(sentences[:2], type="pocketsphinx")[1] == decoder.hyp().hypstr != ""
    (tmp_path / "g.jsgf").write_text("#JSGF V1.0; grammar g; public <a> = [PLEASE] (FIVE | LEFT | BACKWARD);")
    clips = [min((shared / "corpora/speech_commands" / word).iterdir()) for word in ("five", "left")]
    batch = [Speech(*soundfile.read(clip, dtype="float32")) for clip in clips]
    assert texts(batch, read_grammar(tmp_path / "g.jsgf"), type="pocketsphinx") == ["FIVE", "LEFT"]
    (tmp_path / "g.jsgf").write_text("#JSGF V1.0; grammar g; public <a> = five | zzyzzx;")
    with pytest.raises(PyfrontError, match="zzyzzx"):
        texts(batch, read_grammar(tmp_path / "g.jsgf"), type="pocketsphinx")


def test_whisper_refuses_features_but_takes_an_earlier_release_s_file(tmp_path):
    with pytest.raises(PyfrontError, match="takes audio"):
        load_system("mfcc@backend=whisper")
    (tmp_path / "old.yaml").write_text("frontend: {type: waveform}\nbackend: whisper\n")
    assert load_system(f"{tmp_path}/old.yaml@backend.language=de").transcriber.language == "de"


@pytest.mark.parametrize(
    ("vocabulary", "language", "text", "words"),
    [
        (DIGITS, "en", " 5, 3-201. Oh, Four!", "five three two zero one oh four"),
        (DIGITS, "en", "Bye! O 9", "bye oh nine"),
        (["OH", "ONE"], "en", "101", "ONE OH ONE"),
        (["twenty", "five", "two"], "en", "25 or 52", "twenty five or five two"),
        (["0", "5"], "en", "Five, 50", "5 5 0"),
        (["zwei", "fünf"], "de", "Fünf 25.", "fünf zwei fünf"),
        (["lights_on", "don't"], "en", "Don\N{RIGHT SINGLE QUOTATION MARK}t. Lights on?", "don't lights_on"),
    ],
)
def test_whisper_s_spelling_becomes_the_corpus_s(vocabulary, language, text, words):
    assert Spelling(vocabulary, language).in_corpus(text) == words.split()


@pytest.mark.pretrained
def test_held_it_can_write_only_the_vocabulary():
    from transformers import AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(WHISPER)

    def can_write(text, one_word=False):
        vocabulary = Vocabulary(tokenizer, Spelling([*DIGITS, "backslash"], "en"), one_word)
        tokens = [*tokenizer.encode(text, add_special_tokens=False), tokenizer.eos_token_id]
        return all(token in vocabulary.allowed(tokens[:place]) for place, token in enumerate(tokens))

    assert all(map(can_write, [" Five, oh two.", " 5-3-2", " 53214", " Backslash!"])) and can_write(" Five.", True)
    assert not any(map(can_write, [" Bye!", " 59", " back", "", " five,,"])) and not can_write(" five two", True)
