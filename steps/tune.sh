#!/usr/bin/env bash
# Choose among a system's candidates on development data, and mark the best in tuning.csv.
# Usage: steps/tune.sh [--snr-range "20 0"] [--nj N] [--cmd CMD] MODEL_DIR
#    or: steps/tune.sh OUT NAME EXP DEV [NAME EXP DEV]...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" tune "$@"
