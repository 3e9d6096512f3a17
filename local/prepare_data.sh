#!/usr/bin/env bash
# Stage 1: write the corpus's data dirs under data/, adding noise as conf/corpora/ says.
# Usage: local/prepare_data.sh [the options of run.sh]
# shellcheck disable=SC2154
set -euo pipefail
# shellcheck source=steps/stages.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../steps/stages.sh"
install_if_needed

listing=$("${pyfront[@]}" prepare-data "$@")
read_settings
while row dir; do
  run steps/add_noise.sh "${options[@]}" --nj "$nj" --cmd "$cmd" "${data[@]}" "$dir"
done < <(list noisy)
