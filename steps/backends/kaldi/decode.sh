#!/usr/bin/env bash
# The best path through the graph that train.sh made.
# Usage: decode.sh EXP DATA OUT
# shellcheck source=steps/backends/kaldi/common.sh disable=SC2154
. "$(dirname "$0")/common.sh"
exp=$1 data=$2 out=$3
cd "$scratch"
rm -rf model shards
ln -s "$exp" model

utterances=$(wc -l <"$data/feats.scp")
shards=$((nj < utterances ? nj : utterances))
deal "$data/feats.scp" feats
scale=$(awk -v weight="$lm_weight" 'BEGIN { print 1 / weight }')
each_shard decode decode --acoustic-scale="$scale" --beam="$beam" --max-active="$max_active" --allow-partial=true
awk 'NR == FNR { word[$2] = $1; next } { for (n = 2; n <= NF; n++) $n = word[$n]; print }' \
  model/lang/words.txt shards/words.* >"$out/text"
