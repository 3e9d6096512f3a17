#!/usr/bin/env bash
# Add optional packages to .venv: neural (PyTorch), pocketsphinx, pretrained (also transformers), quality (STOI) or rooms (WPE and simulation).
# Usage: steps/install_extra.sh EXTRA
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
pins=$PYFRONT_ROOT/conf/${1:-}_requirements.txt
if (($# != 1)) || [ ! -f "$pins" ]; then
  sed -n '2,3s/^# //p' "${BASH_SOURCE[0]}"
  [[ ${1:-} == --help || ${1:-} == -h ]]
  exit
fi
install_if_needed
install_if_needed "$pins"
