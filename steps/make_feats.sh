#!/usr/bin/env bash
# Compute any front end's features. Stands in for Kaldi's steps/make_mfcc.sh.
# Usage: steps/make_feats.sh --config CONF [--nj N] [--cmd CMD] DATA [LOG [FEATDIR]]
#    or: steps/make_feats.sh --system SYSTEM [--learn-from TRAIN] [--out-dir DIR] DATA...
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
exec "${pyfront[@]}" make-feats "$@"
