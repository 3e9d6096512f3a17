#!/usr/bin/env bash
# Score decoded data dirs by noise and SNR.
# Usage: steps/score.sh [--costs kaldi|htk] DATA DECODE_DIR
#    or: steps/score.sh --out-dir DIR DATA...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" score "$@"
