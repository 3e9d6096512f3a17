#!/usr/bin/env bash
# Stage 1: write the corpus's data dirs under data/, adding noise as conf/corpora/ says.
# Usage: local/prepare_data.sh [--config exp/run.conf] [the options of run.sh]
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../steps/common.sh"
install_if_needed
exec "${pyfront[@]}" prepare-data "$@"
