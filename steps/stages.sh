# shellcheck shell=bash
# Sourced by run.sh: its settings, its stages, the lock on its work dir, and running a command in view of the user.
# shellcheck disable=SC2034

# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
((BASH_VERSINFO[0] >= 5)) || set +u # older ones take an empty array for an unset variable

current_stage="" server="" script="" work="" settings_hash="" run_conf="" scored_lists=""
script_settings=() scored=()

# read_lines NAME FILE: read the file's lines into the array NAME.
read_lines() {
  IFS=$'\n' read -r -d '' -a "$1" <"$2" || [ -f "$2" ]
}

# is_zero_shot DIR: true if a model's folder has no training set.
is_zero_shot() {
  local sets=("$1"/data/train*)
  [ ! -e "${sets[0]}" ]
}

# tell LINE: to standard output, and to the log of the run if there is one.
tell() {
  printf '%s\n' "$1"
  if [ -n "$work" ]; then printf '%s\n' "$1" >>"$work/exp/run.log"; fi
}

# Set `words` to a call of one of the recipe's scripts: without the options that are empty, and with short paths.
tidy_call() {
  local here
  here=$(pwd -P) words=("$PYFRONT_ROOT/$1")
  if [ . -ef "$PYFRONT_ROOT" ]; then words=("$1"); fi
  while shift && (($#)); do
    if [[ $1 == --* && $1 != *=* && $# -gt 1 && -z $2 ]]; then
      shift
    elif [[ $1 == "$here"/[!~-]* ]]; then
      words+=("${1#"$here"/}")
    else
      words+=("$1")
    fi
  done
}

# Print a command as it can be pasted. Neighbours in one folder are joined, as in data/{test_a,test_b}.
tell_command() {
  local line="" names quote="'\\''" plain='^[A-Za-z0-9_@%+=:./-]+$'
  while (($#)); do
    names=${1##*/}
    while [[ $1 == [!-]*/* && ${2:-} == */* && ${2%/*} == "${1%/*}" && $1$2 =~ $plain ]]; do shift && names+=,${1##*/}; done
    if [[ $names != "${1##*/}" ]]; then
      line+=" ${1%/*}/{$names}"
    elif [[ ${1//,/.} =~ $plain ]]; then
      line+=" $1"
    else
      line+=" '${1//\'/$quote}'"
    fi
    shift
  done
  tell " $line"
}

# Set `scored` to the folders that the stages have scored. Each stage has a list of its own in $scored_lists.
read_scored() {
  local list more
  scored=()
  for list in "$scored_lists"/[0-9]*; do
    if [[ -n $scored_lists && -f $list ]]; then read_lines more "$list" && scored+=("${more[@]}"); fi
  done
}

# run COMMAND...: print it, and run it. A script of the recipe is found from any folder.
run() {
  local words=("$@") status=0
  if [[ $1 == [!/]*/* && -f $PYFRONT_ROOT/$1 ]]; then tidy_call "$@"; fi
  tell_command "${words[@]}"
  # In the background, so that an interrupt can be passed on and the step can cancel its jobs.
  "${words[@]}" </dev/null &
  trap 'kill -TERM $! 2>/dev/null || true; wait $! || true; exit 130' INT TERM HUP
  wait $! || status=$?
  trap - INT TERM HUP
  read_scored
  return $status
}

end_stage() {
  if [ -n "$current_stage" ]; then tell "== Stage $current_stage took $((SECONDS - stage_start)) s" >&2; fi
  current_stage=""
}

# stage N TITLE: true if stage N is wanted.
# shellcheck disable=SC2154
stage() {
  end_stage
  ((first_stage <= $1 && $1 <= last_stage)) || return 1
  current_stage=$1 stage_start=$SECONDS
  printf -v PYFRONT_RUN_SCORED %s/%03d "$scored_lists" "$1"
  : >>"$PYFRONT_RUN_SCORED"
  tell "== Stage $1: ${2:-}" >&2
}

# One process loads the libraries for all steps. Without it each does so itself, with the same results.
start_server() {
  [[ $OSTYPE == linux* && ${PYFRONT_RUN_SERVER:-} != off ]] || return 0
  if grep -qs run-server "/proc/${PYFRONT_RUN_SERVER:-none}/cmdline"; then return 0; fi # our caller has one
  PYFRONT_RUN_SERVER="" "${pyfront[@]}" run-server $$ </dev/null >/dev/null &
  server=$!
  disown # so that a `wait` of your own does not wait for it
  export PYFRONT_RUN_SERVER=$server
}

stop_server() {
  kill "$server" 2>/dev/null || return 0
  while kill -0 "$server" 2>/dev/null; do sleep 0.01; done
}

end_run() {
  local status=$? own=$work/exp
  if ((status == 0)); then end_stage; fi
  # exp/repeat belongs to the run in exp/results.csv, even if a later stage has failed.
  if [[ -f $script && $own/results.csv -nt $own/.run.started ]]; then
    "${pyfront[@]}" run-repeat "$script" "${script_settings[@]}" -- --config "$own/run.conf" ||
      tell "warning: the results are complete, but $own/repeat could not be written" >&2
  fi
  if ((status == 0)); then
    if [ -s "$own/.summary" ]; then tell "$(cat "$own/.summary")"; fi
  elif [ -n "$current_stage" ]; then
    tell "== Stage $current_stage stopped after $((SECONDS - stage_start)) s; the log is $own/run.log" >&2
  fi
  stop_server
  rm -f "$own/.summary"
}

# The script's settings are its `name=value` lines before start_run. An option of that name overrides one.
override_settings() {
  local _name _all _value _answer _line
  while read -r _name; do
    [ -n "${!_name+set}" ] || continue
    _all="${_name}[@]"
    for _value in "${!_all}"; do script_settings+=("$_name=$_value"); done
  done < <(sed -n -e '/^[^#]*start_run/q' -e 's/^\([a-z][a-z0-9_]*\)=.*/\1/p' "$script" | sort -u)
  # Checking the options needs no packages, so a mistake or --help does not wait for the install.
  _answer=$(PYTHONPATH=$PYFRONT_ROOT${PYTHONPATH:+:$PYTHONPATH} "$(any_python)" -P -m pyfront \
    run-start "$script" "${script_settings[@]}" -- "$@")
  if [[ ${_answer%%$'\n'*} == *usage:* ]]; then
    echo "$_answer"
    exit 0
  fi
  while IFS= read -r _line; do
    case $_line in
      --*) run_conf+=$_line$'\n' ;;
      PYFRONT_*) export "${_line?}" ;;
      *) unset -v "${_line%%=*}" && printf -v "${_line%%=*}" %s "${_line#*=}" ;;
    esac
  done <<<"$_answer"
}

# The lists outlive a run, for one with the same settings that starts at a later stage. Delete those that this run redoes.
renew_scored() {
  local list
  scored_lists=$work/exp/.scored/$settings_hash
  export PYFRONT_RUN_SCORED=$scored_lists/006
  mkdir -p "$scored_lists"
  for list in "$scored_lists"/[0-9]*; do
    if [ -f "$list" ] && ((first_stage <= 10#${list##*/} && 10#${list##*/} <= last_stage)); then rm "$list"; fi
  done
  read_scored
}

# start_run OPTIONS...: check them and the settings, install, and lock the work dir. Sets $nj, $cmd and $work.
start_run() {
  script=$(readlink -f "${BASH_SOURCE[1]:-/dev/null}") && [ -f "$script" ] || script=/dev/null
  override_settings "$@"
  if [ -f "$PYFRONT_ROOT/repeat.json" ]; then # a copy of exp/repeat, whose paths start from its own folder
    cd "$PYFRONT_ROOT" || exit
    unset PYFRONT_CONF
  fi
  install_if_needed
  mkdir -p "$work/exp"
  start_server

  # A second run in this work dir waits here until we, and all that we started, have ended.
  exec 9>>"$work/exp/.run.lock"
  flock --nonblock 9 2>/dev/null || "${pyfront[@]}" run-lock 9 "$work"
  export PYFRONT_RUN_WORK=$work PYFRONT_RUN_STAGE=$first_stage
  printf %s "$run_conf" >"$work/exp/run.conf"
  : >"$work/exp/.summary" && : >"$work/exp/.caveats" && touch "$work/exp/.run.started"
  renew_scored
  echo "==== $(date): $0 $*" >>"$work/exp/run.log"
  trap end_run EXIT
}
