#!/usr/bin/env bash
# Write a report on scored folders: rankings with intervals, curves, and a paper's claims.
# Usage: steps/report.sh [--out-dir DIR] [--experiment NAME] SCORED_DIR...
#    or: steps/report.sh --plan exp/tables.yaml SCORED_DIR...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" report "$@"
