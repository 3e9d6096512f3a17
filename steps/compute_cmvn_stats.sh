#!/usr/bin/env bash
# Compute CMVN statistics by speaker, as Kaldi's script of this name does, or those that a system needs.
# Usage: steps/compute_cmvn_stats.sh [--nj N] [--cmd CMD] DATA [LOG [CMVNDIR]]
#    or: steps/compute_cmvn_stats.sh [--system SYSTEM --out-dir DIR] DATA...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" make-cmvn "$@"
