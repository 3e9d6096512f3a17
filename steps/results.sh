#!/usr/bin/env bash
# Gather the scores of a run's systems into results.csv and results.md.
# Usage: steps/results.sh [the options of run.sh]
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" results "$@"
