# shellcheck shell=bash
# Sourced by run.sh: settings, stages, the lists that they loop over, and running a command in view of the user.

# shellcheck source=steps/common.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/common.sh"
((BASH_VERSINFO[0] >= 5)) || set +u # older ones take an empty array for an unset variable

listing="" listed=false current_stage="" server="" journal="" script="" work=""
run_options=() overridden=() scored=()

# list NAME: that list's rows. `pyfront run-list` prints them all.
list() {
  local line
  while IFS= read -r line; do
    if [[ $line == "$1"$'\t'* ]]; then printf '%s\n' "${line#*$'\t'}"; fi
  done <<<"$listing"
}

# row NAME...: read a row's first fields into these variables, and the rest into `options` and `data`.
row() {
  local row_fields row_field
  IFS=$'\t' read -r -a row_fields || return 1
  options=() data=()
  for row_field in "${row_fields[@]}"; do
    if (($#)); then
      printf -v "$1" %s "$row_field"
      shift
    elif [[ $row_field == --* ]]; then
      options+=("$row_field")
    else
      data+=("$row_field")
    fi
  done
}

read_settings() {
  if [[ $listing != settings$'\t'* ]]; then
    echo "$listing"
    exit 0
  fi
  row first_stage last_stage nj cmd verbose work < <(list settings)
}

list_again() {
  listing=$(PYFRONT_RUN_JOURNAL="" "${pyfront[@]}" run-list "${run_options[@]}" --stage=5 --check=false)
}

# Sets `scored` to the folders that steps/score.sh has scored up to here. With --stage, that includes the skipped stages
# of the last run with these options. In a run of several experiments, each one's name comes before its folders.
find_scored() {
  local stage_number kind folder experiment last="" here files=()
  scored=()
  [ -n "$current_stage" ] || return 0
  for ((stage_number = 0; stage_number < current_stage; stage_number++)); do
    if [ -f "$journal/$stage_number" ]; then files+=("$journal/$stage_number"); fi
  done
  here=$(pwd -P)
  while IFS=$'\t' read -r kind folder experiment; do
    [ "$kind" = scored ] || continue
    if [[ -n $experiment && $experiment != "$last" ]]; then scored+=("--experiment=$experiment") && last=$experiment; fi
    if [[ $folder == "$here"/[!~-]* ]]; then folder=${folder#"$here"/}; fi
    scored+=("$folder")
  done < <(cat "${files[@]}" "$PYFRONT_RUN_JOURNAL")
}

# tell LINE: to standard output, and to the log of the run if there is one.
tell() {
  printf '%s\n' "$1"
  printf '%s\n' "$1" >>"${PYFRONT_RUN_LOG:-/dev/null}"
}

# run COMMAND...: print it as it can be pasted, and run it. A script of the recipe is found from any folder.
run() {
  local word line="" status=0 quote="'\\''"
  if [[ $1 == [!/]*/* && -f $PYFRONT_ROOT/$1 && ! . -ef $PYFRONT_ROOT ]]; then set -- "$PYFRONT_ROOT/$1" "${@:2}"; fi
  for word in "$@"; do
    if [[ -z $word || $word == *[!A-Za-z0-9_@%+=:,./-]* ]]; then word="'${word//\'/$quote}'"; fi
    line+=" $word"
  done
  tell " $line"
  # In the background, so that an interrupt can be passed on and the step can cancel its jobs.
  "$@" </dev/null &
  trap 'kill -TERM $! 2>/dev/null || true; wait $! || true; exit 130' INT TERM HUP
  wait $! || status=$?
  trap - INT TERM HUP
  find_scored
  return $status
}

end_stage() {
  if [ -n "$current_stage" ]; then
    mv "$PYFRONT_RUN_JOURNAL" "$journal/$current_stage"
    tell "== Stage $current_stage took $((SECONDS - stage_start)) s" >&2
  fi
  current_stage=""
}

# stage N TITLE: true if stage N is wanted.
# shellcheck disable=SC2154
stage() {
  end_stage
  ((first_stage <= $1 && $1 <= last_stage)) || return 1
  current_stage=$1 stage_start=$SECONDS
  tell "== Stage $1: ${2:-}" >&2
  export PYFRONT_RUN_JOURNAL=$journal/$1.partial # where the steps note what they do
  : >"$PYFRONT_RUN_JOURNAL"
  if [ -f "$journal/$1" ]; then mv "$journal/$1" "$PYFRONT_RUN_JOURNAL"; fi # a second block of the same stage
  find_scored
  # What there is to do depends on the data dirs. The listing also checks the stages that are skipped.
  if (($1 >= 2)) && ! $listed; then
    listed=true
    listing=$("${pyfront[@]}" run-list "${run_options[@]}") || exit
  fi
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
  local status=$?
  if ((status == 0)); then end_stage; fi
  # exp/repeat belongs to the run in exp/results.csv, even if a later stage has failed.
  if [[ -f $script && $work/exp/results.csv -nt $work/exp/.run.started ]]; then
    if ! "${pyfront[@]}" run-repeat "$script" "${overridden[@]}" -- "${run_options[@]}"; then
      tell "warning: the results are complete, but $work/exp/repeat could not be written" >&2
    fi
  fi
  if ((status == 0)); then
    if [ -s "$PYFRONT_RUN_SUMMARY" ]; then tell "$(cat "$PYFRONT_RUN_SUMMARY")"; fi
  elif [ -n "$current_stage" ]; then
    tell "== Stage $current_stage stopped after $((SECONDS - stage_start)) s; the log is $PYFRONT_RUN_LOG" >&2
  fi
  stop_server
  rm -f "$PYFRONT_RUN_SUMMARY"
}

# The script's settings are its `name=value` lines before start_run. An option of that name overrides one.
# Sets `run_options` to those that say what the run consists of.
override_settings() {
  local _name _all _value _settings=() _line
  export PYFRONT_RUN_SETTINGS=""
  while read -r _name; do
    [ -n "${!_name+set}" ] || continue
    _all="${_name}[@]" PYFRONT_RUN_SETTINGS+=" $_name"
    for _value in "${!_all}"; do _settings+=("$_name=$_value"); done
  done < <(sed -n -e '/^[^#]*start_run/q' -e 's/^\([a-z][a-z0-9_]*\)=.*/\1/p' "$script" | sort -u)
  # Checking the options needs no packages, so a mistake or --help does not wait for the install.
  listing=$(PYTHONPATH=$PYFRONT_ROOT${PYTHONPATH:+:$PYTHONPATH} "$(any_python)" -P -m pyfront \
    run-start "$script" "${_settings[@]}" -- "$@")
  if [[ $listing == settings$'\t'* ]]; then
    while IFS=$'\t' read -r _name _value; do
      unset -v "$_name"
      printf -v "$_name" %s "$_value"
      overridden+=("$_name=$_value")
    done < <(list overridden)
  fi
  read_settings
  while IFS= read -r _line; do run_options+=("$_line"); done < <(list option)
  journal=$work/exp/.journal/$(list journal)
}

# Of the last run with these options, only the stages that this one skips still count.
renew_journal() {
  local file
  mkdir -p "$journal"
  for file in "$journal"/*; do
    if [[ ${file##*/} =~ ^[0-9]+$ ]] && ((first_stage <= ${file##*/} && ${file##*/} <= last_stage)); then rm "$file"; fi
  done
}

# start_run OPTIONS...: check them and the settings, install, and lock the work dir. Sets $nj, $cmd and $work.
# shellcheck disable=SC2154
start_run() {
  script=$(readlink -f "${BASH_SOURCE[1]:-/dev/null}") && [ -f "$script" ] || script=/dev/null
  override_settings "$@"
  unset PYFRONT_RUN_JOURNAL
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
  export PYFRONT_RUN_WORK=$work PYFRONT_RUN_LOG=$work/exp/run.log PYFRONT_RUN_SUMMARY=$work/exp/.summary PYFRONT_RUN_VERBOSE=$verbose
  : >"$PYFRONT_RUN_SUMMARY"
  touch "$work/exp/.run.started"
  renew_journal
  echo "==== $(date): $0 $*" >>"$PYFRONT_RUN_LOG"
  trap end_run EXIT
}
