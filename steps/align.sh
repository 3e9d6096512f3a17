#!/usr/bin/env bash
# Align data dirs to their transcripts: an integer archive, CTM and MLF.
# Usage: steps/align.sh [--nj N] [--cmd CMD] MODEL DATA OUT
#    or: steps/align.sh --out-dir DIR MODEL DATA...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" align "$@"
