#!/usr/bin/env bash
# From a corpus to WER by test set, noise and SNR. See ./run.sh --help, and docs/stages.md.
#
# `run` prints a command and runs it. `list NAME` has a row for each call that your options ask for, and
# `row A B` reads one into $A, $B and the arrays `options` and `data`. All three are in steps/stages.sh.
# shellcheck disable=SC2154
set -euo pipefail
# shellcheck source=steps/stages.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/steps/stages.sh"
start_run "$@" # sets $nj, $cmd and $work

if stage 0 "corpus"; then
  run local/find_corpus.sh "$@"
fi

if stage 1 "data dirs"; then
  run local/prepare_data.sh "$@"
fi

make_feats() {
  while row system dir; do
    run steps/make_feats.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "${data[@]}"
  done < <(list "$1")
}

if stage 2 "features"; then
  make_feats features
fi

# Deltas and an utterance's own CMVN are applied on the fly, so most systems have nothing to do here.
if stage 3 "CMVN and deltas"; then
  while row system dir; do
    run steps/compute_cmvn_stats.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "${data[@]}"
  done < <(list stats)
  while row system dir; do
    run steps/transform_feats.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "${data[@]}"
  done < <(list transformed)
fi

train() {
  while row system dir; do
    run steps/train.sh --system "$system" "${options[@]}" --nj "$nj" --cmd "$cmd" "${data[@]}" "$dir"
  done < <(list "$1")
}

if stage 4 "training"; then
  if [ -n "$(list networks)" ]; then run steps/install_neural.sh; fi
  train models
fi

if stage 5 "decoding"; then
  if [ -n "$(list tunings)" ]; then
    while row dir; do
      run steps/tune.sh "${options[@]}" --nj "$nj" --cmd "$cmd" "$dir" "${data[@]}"
    done < <(list tunings)
    list_again # now that the choices are known
    make_feats chosen_features
    train chosen_models
  fi
  while row dir; do
    run steps/decode.sh "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "$dir/final.mdl" "${data[@]}"
  done < <(list decodings)
  while row dir; do
    run steps/align.sh "${options[@]}" --nj "$nj" --cmd "$cmd" --out-dir "$dir" "$dir/final.mdl" "${data[@]}"
  done < <(list alignments)
fi

if stage 6 "scoring"; then
  while row system dir; do
    run steps/score.sh --system "$system" "${options[@]}" --out-dir "$dir" "${data[@]}"
  done < <(list scorings)
  run steps/results.sh "$@"
  while row; do
    run steps/drop_feats.sh "${data[@]}"
  done < <(list dropped)
fi

if stage 7 "report"; then
  run steps/report.sh "$@"
fi
