#!/usr/bin/env bash
# Run the quick tests on the newest Python, on PATH or in pyenv, into which the pinned packages install.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# What a new Python is likeliest to break: files, options, reading our own source, forks, and one whole run.
quick=(tests/io/test_{audio,tables}.py tests/test_config.py tests/scoring/test_alignment.py tests/cli/test_step_server.py)

grep -v '^-' tests/requirements.txt >"$scratch/pins" # or pip would install the extras that it names

newest_first() {
  local python
  for python in python3 python3.{11..20} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
    "$python" -c 'import sys; sys.version_info < (3, 11) or print(sys.version.split()[0], sys.executable)' 2>/dev/null || true
  done | sort --reverse --version-sort --unique --key 1,1
}

while read -r version python; do
  if "$python" -m venv --clear "$scratch/venv" &&
    "$scratch/venv/bin/python" -m pip install --quiet --no-compile --only-binary :all: --constraint "$scratch/pins" \
      --requirement requirements.txt hypothesis kaldialign pytest pytest-xdist --editable . </dev/null; then
    echo "Quick tests on Python $version"
    PYTHONDONTWRITEBYTECODE="" PYFRONT_PYTHON=$scratch/venv/bin/python tests/run.sh --numprocesses 0 --quiet -p no:cacheprovider --basetemp "$scratch/tests" "${quick[@]}"
    exit
  fi
  echo "The pinned packages do not install on Python $version" >&2
done < <(newest_first)
exit 1
