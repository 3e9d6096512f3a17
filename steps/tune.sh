#!/usr/bin/env bash
# Decode and score development data with each candidate's model, and mark the best in OUT/tuning.csv.
# Usage: steps/tune.sh [--snr-range "20 0"] [--nj N] [--cmd CMD] OUT NAME EXP DEV [NAME EXP DEV]...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" tune "$@"
