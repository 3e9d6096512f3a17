#!/usr/bin/env bash
# Stage 0: find Aurora-2, your data dirs or your folders of words, fetch the open corpus, or synthesise the demo.
# Usage: local/find_corpus.sh [--config exp/run.conf] [the options of run.sh]
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../steps/common.sh"
install_if_needed
exec "${pyfront[@]}" find-corpus "$@"
