#!/usr/bin/env bash
# Before any work: is Kaldi here, and which words lack a pronunciation?
# Usage: check.sh TRAIN [TEST...]
# shellcheck source=steps/backends/kaldi/common.sh disable=SC2154
. "$(dirname "$0")/common.sh"
pyfront check-lang ${lexicon:+--lexicon "$lexicon"} ${lm:+--lm "$lm"} --grammar "$grammar" "$@"
