#!/usr/bin/env bash
# Write a folder for each model of a run, list them in exp/models.txt, and install any optional packages that they need.
# Usage: local/prepare_exp.sh [--config exp/run.conf] [the options of run.sh]
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../steps/common.sh"
install_if_needed
extras=$("${pyfront[@]}" prepare-exp "$@")
if [[ $extras == usage:* ]]; then
  echo "$extras"
  exit
fi
for extra in $extras; do "$PYFRONT_ROOT/steps/install_extra.sh" "$extra"; done
