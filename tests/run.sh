#!/usr/bin/env bash
# Install what the tests need, and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."
. steps/common.sh
install_if_needed "$PYFRONT_ROOT/tests/requirements.txt"
export OPENBLAS_NUM_THREADS=1 # its waiting threads would spin on the other workers' core
# By file, because the tests of one file share a trained model or a Slurm queue.
# Three workers for two cores, because many tests wait for a process, a lock or the disk.
exec "$pyfront_python" -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder "$@"
