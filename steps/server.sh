# shellcheck shell=bash
# Sourced: start_server keeps one process that loads the libraries for all later steps, until this shell ends.
# Without it each step does so itself, with the same results.

# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"

server=""

start_server() {
  [[ $OSTYPE == linux* && ${PYFRONT_RUN_SERVER:-} != off ]] || return 0
  if grep -qs run-server "/proc/${PYFRONT_RUN_SERVER:-none}/cmdline"; then return 0; fi # our caller's
  PYFRONT_RUN_SERVER="" "${pyfront[@]}" run-server $$ </dev/null >/dev/null &
  server=$!
  disown # so that a `wait` of your own does not wait for it
  export PYFRONT_RUN_SERVER=$server
}

stop_server() {
  kill "$server" 2>/dev/null || return 0
  while kill -0 "$server" 2>/dev/null; do sleep 0.01; done
}
