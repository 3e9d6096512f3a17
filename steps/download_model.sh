#!/usr/bin/env bash
# Download a pretrained model, unless it is on this machine. After that, no step needs the network.
# Usage: steps/download_model.sh [--revision REVISION] MODEL
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" download-model "$@"
