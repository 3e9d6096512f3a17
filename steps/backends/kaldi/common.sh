# shellcheck shell=bash disable=SC2154
# Sourced by the other scripts. They work in $scratch by relative paths, since Kaldi's specifiers cannot quote one.
set -euo pipefail
export LC_ALL=C
here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")") caller=$PWD

pyfront() { "$PYFRONT_PYTHON" -P -m pyfront "$@"; }

# deal TABLE NAME: its lines into shards/NAME.1 and so on.
deal() {
  mkdir -p shards
  awk -v name="shards/$2." -v shards="$shards" '{ print > (name ((NR - 1) % shards + 1)) }' <"$1"
}

# each_shard LOG ARGUMENTS...: job.sh on every shard, in $nj jobs through $cmd.
each_shard() {
  (cd "$caller" && pyfront run-jobs --nj "$nj" --cmd "$cmd" "$shards" "$logs/$1" -- bash "$here/job.sh" "$scratch" "${@:2}")
}
