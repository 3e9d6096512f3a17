#!/usr/bin/env bash
# Add JAX and optax to .venv, for training networks. Decoding needs neither.
# Usage: steps/install_neural.sh
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
if (($#)); then
  sed -n '2,3s/^# //p' "${BASH_SOURCE[0]}"
  [[ $1 == --help || $1 == -h ]]
  exit
fi
exec "$PYFRONT_ROOT/steps/install_extra.sh" neural
