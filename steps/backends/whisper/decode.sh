#!/usr/bin/env bash
# Whisper's words, in the corpus's spelling. A run that was interrupted keeps the batches that it finished.
# Usage: decode.sh EXP DATA OUT
# shellcheck disable=SC2154
set -euo pipefail
pyfront=("$PYFRONT_PYTHON" -P -m pyfront)
"${pyfront[@]}" run-jobs --nj "$nj" --cmd "$cmd" "$nj" "$logs/whisper" -- \
  "${pyfront[@]}" whisper-decode --held="$held" --grammar "$grammar" "$1" "$2" "$scratch" "$nj"
find "$scratch" -name '[0-9]*.text' -exec cat {} + >"$3/text"
