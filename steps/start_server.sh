#!/usr/bin/env bash
# Start a process that loads the libraries once for all later steps of your script, and ends with that script.
# Usage: export PYFRONT_RUN_SERVER=$(steps/start_server.sh $$)
set -euo pipefail
# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
install_if_needed
[[ $* =~ ^[0-9]+$ ]] || exec "${pyfront[@]}" run-server "$@" # which gives the help, or names the mistake
if [[ $OSTYPE == linux* && ${PYFRONT_RUN_SERVER:-} != off ]]; then
  PYFRONT_RUN_SERVER="" "${pyfront[@]}" run-server "$1" </dev/null >/dev/null &
  echo $!
else
  echo off
fi
