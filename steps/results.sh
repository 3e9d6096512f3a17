#!/usr/bin/env bash
# Gather scored folders into results.csv and results.md.
# Usage: steps/results.sh [--out-dir DIR] [--experiment NAME] SCORED_DIR...
#    or: steps/results.sh --plan exp/tables.yaml SCORED_DIR...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" results "$@"
