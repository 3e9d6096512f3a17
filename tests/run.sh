#!/usr/bin/env bash
# Install what the tests need, and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."
. steps/common.sh
install_if_needed "$PYFRONT_ROOT/tests/requirements.txt"
# By file, because the tests of one file share a trained model or a Slurm queue.
exec "$pyfront_python" -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder "$@"
