#!/usr/bin/env bash
# Write data dirs whose features have been through a system's CMVN and deltas.
# Usage: steps/transform_feats.sh --system SYSTEM [--nj N] [--cmd CMD] DATA OUT
#    or: steps/transform_feats.sh --system SYSTEM --out-dir DIR DATA...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" transform-feats "$@"
