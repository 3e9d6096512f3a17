#!/usr/bin/env bash
# Write a system's features, with its whole method in them. Stands in for Kaldi's steps/make_mfcc.sh.
# Usage: steps/export_feats.sh --system SYSTEM [--learn-from TRAIN] [--nj N] [--cmd CMD] DATA [LOG_DIR [ARK_DIR]]
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" export-feats "$@"
