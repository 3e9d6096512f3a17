#!/usr/bin/env bash
# Delete the archives that steps/make_feats.sh wrote. A step that needs them computes them again.
# Usage: steps/drop_feats.sh DATA...
#    or: steps/drop_feats.sh MODEL_DIR...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" drop-feats "$@"
