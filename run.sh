#!/usr/bin/env bash
# From a corpus to WER by test set, noise and SNR. See ./run.sh --help, and docs/stages.md.
# shellcheck disable=SC2034,SC2154

# Settings. Edit one to change its default; --name VALUE overrides it. A line of your own here is an option too.
corpus=demo      # or aurora2, open, kaldi, words
corpus_dir=      # where it is
noise_dir=       # more noises to test in
room_dir=        # impulse responses of rooms to test in
systems=         # such as "mfcc best"; by default, the experiment's or the corpus's
experiment=      # a protocol in conf/experiments
train=           # clean, multi or both; by default, the experiment's or clean
lexicon=         # for a back end, as in systems=fvts@backend=kaldi
lm=              # likewise: an ARPA file
folds=           # test every speaker once, in so many folds
repeats=1        # train so many times
costs=kaldi      # or htk, sclite: whose costs align words in scoring
scoring_opts=    # more options for scoring, such as "--ignore-case --count-non-words"
grammar=         # allow only its sentences: JSGF, Kaldi's G.txt, or HTK's
rule=            # of a JSGF grammar; by default, all public ones
reject=false     # give no words for speech outside the vocabulary or the grammar
confidence=false # give each word one in hyp.ctm
stage=0
stop_stage=100
nj=              # by default, the cores available
cmd=             # by default, that of cmd.sh
work_dir=        # data/ and exp/ go here; by default, beside this file

set -euo pipefail
# shellcheck source=steps/stages.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/steps/stages.sh"
start_run "$@"
read -ra scoring <<<"$scoring_opts"

# `run` prints a command and runs it. `list NAME` has a row for each call that the settings ask for, and `row A B`
# reads one into $A, $B and the arrays `options` and `data`. The paths in comments are from a run of the demo.

if stage 0 "corpus"; then
  # -> data/demo/speech, data/demo/noises
  run local/find_corpus.sh "${run_options[@]}"
fi

if stage 1 "data dirs"; then
  # -> data/demo/train_clean, data/demo/test_a, ...
  run local/prepare_data.sh "${run_options[@]}"
fi

make_feats() {
  while row system dir; do
    run steps/make_feats.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "${data[@]}"
  done < <(list "$1")
}

if stage 2 "features"; then
  # Optional packages and pretrained models, if a system needs any
  while row extra; do
    run steps/install_extra.sh "$extra"
  done < <(list extras)
  while row model; do
    run steps/download_model.sh "${options[@]}" "$model"
  done < <(list downloads)
  # data/demo/SET -> exp/demo/feats/FRONTEND/SET
  make_feats features
fi

# Deltas and an utterance's own CMVN are applied on the fly, so most systems have nothing to do here.
if stage 3 "CMVN and deltas"; then
  # Speakers' statistics, and what transforms learn: exp/demo/feats/FRONTEND/SET -> exp/demo/SYSTEM/cmvn/SET
  while row system dir; do
    run steps/compute_cmvn_stats.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "${data[@]}"
  done < <(list stats)
  # With --write-feats: -> exp/demo/SYSTEM/clean/feats_SET
  while row system dir; do
    run steps/transform_feats.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "${data[@]}"
  done < <(list transformed)
fi

train_models() {
  while row system dir; do
    if [ "$reject" = true ]; then options+=(--reject); fi
    run steps/train.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" "${data[@]}" "$dir"
  done < <(list "$1")
}

if stage 4 "training"; then
  if [ -n "$(list networks)" ]; then run steps/install_neural.sh; fi
  # exp/demo/feats/FRONTEND/train_clean -> exp/demo/SYSTEM/clean/final.mdl
  train_models models
fi

if stage 5 "decoding"; then
  if [ -n "$(list tunings)" ]; then
    # Each candidate's model, and exp/demo/feats/FRONTEND/dev -> exp/demo/SYSTEM/clean/tuning.csv
    while row dir; do
      run steps/tune.sh "${options[@]}" --costs "$costs" "${scoring[@]}" --nj "$nj" --cmd "$cmd" "$dir" "${data[@]}"
    done < <(list tunings)
    list_again # now that the choices are known
    make_feats chosen_features
    train_models chosen_models
  fi
  # The model, and exp/demo/feats/FRONTEND/test_a -> exp/demo/SYSTEM/clean/decode_test_a
  while row dir; do
    if [ "$confidence" = true ]; then options+=(--confidence); fi
    if [ "$reject" = true ]; then options+=(--reject); fi
    if [ -n "$grammar" ]; then options+=(--grammar "$grammar" ${rule:+--rule "$rule"}); fi
    run steps/decode.sh "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "$dir/final.mdl" "${data[@]}"
  done < <(list decodings)
  # With --align: -> exp/demo/SYSTEM/clean/ali_train_clean
  while row dir; do
    run steps/align.sh "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "$dir/final.mdl" "${data[@]}"
  done < <(list alignments)
fi

if stage 6 "scoring"; then
  # data/demo/test_a/text -> exp/demo/SYSTEM/clean/decode_test_a/wer
  while row system dir; do
    run steps/score.sh "${options[@]}" --costs "$costs" "${scoring[@]}" --out-dir "$dir" "${data[@]}"
  done < <(list scorings)
  # `scored` has every folder that a call above has scored -> exp/results.csv, exp/results.md
  run steps/results.sh "${run_options[@]}" "${scored[@]}"
  # With --drop-feats
  while row; do
    run steps/drop_feats.sh "${data[@]}"
  done < <(list dropped)
fi

if stage 7 "report"; then
  # -> exp/demo/report/report.html
  run steps/report.sh "${run_options[@]}" "${scored[@]}"
fi
