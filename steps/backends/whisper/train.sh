#!/usr/bin/env bash
# Nothing is trained. This notes which weights are meant, and the words of the training text.
# Usage: train.sh DATA EXP
# shellcheck disable=SC2154
set -euo pipefail
if [ -n "$lexicon$lm" ]; then echo "warning: Whisper uses neither --lexicon nor --lm"; fi
"$PYFRONT_PYTHON" -P -m pyfront whisper-prepare --language "$language" "$model" "$1" "$2"
