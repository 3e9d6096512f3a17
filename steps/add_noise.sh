#!/usr/bin/env bash
# Make a noisy copy of a data dir, as Aurora-2 was made (P.56 levels; G.712 or MIRS), or a copy in rooms.
# Usage: steps/add_noise.sh [--snrs "20 10 0"] [--channel g712] [--room-dir DIR] [--nj N] [--cmd CMD] DATA NOISE_DIR OUT
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" add-noise "$@"
