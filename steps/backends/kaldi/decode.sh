#!/usr/bin/env bash
# The best path through the graph that train.sh made, or through that of a grammar.
# Usage: decode.sh EXP DATA OUT
# shellcheck source=steps/backends/kaldi/common.sh disable=SC2154
. "$(dirname "$0")/common.sh"
exp=$1 data=$2 out=$3
cd "$scratch"
rm -rf model shards HCLG.fst
ln -s "$exp" model

work=decode
if [ -n "${word_graph:-}" ]; then
  work=sentences
  # Kaldi scales the acoustics down by lm_weight. The grammar's weights follow, so that they count once, as in our decoder.
  pyfront compile-grammar --words model/lang/words.txt "$word_graph" |
    awk -v weight="$lm_weight" 'NF == 5 { $5 /= weight } 1' >G.txt
  # Not determinized, since an ambiguous grammar could then grow without end.
  fstcompile --isymbols=model/lang/words.txt --osymbols=model/lang/words.txt G.txt | fstarcsort --sort_type=ilabel |
    fsttablecompose model/lang/L.fst - | graph model model/lang cat >HCLG.fst
else
  ln -s model/HCLG.fst HCLG.fst
fi

utterances=$(wc -l <"$data/feats.scp")
shards=$((nj < utterances ? nj : utterances))
deal "$data/feats.scp" feats
scale=$(awk -v weight="$lm_weight" 'BEGIN { print 1 / weight }')
each_shard decode $work --acoustic-scale="$scale" --beam="$beam" --max-active="$max_active"
awk 'NR == FNR { word[$2] = $1; next } { for (n = 2; n <= NF; n++) $n = word[$n]; print }' \
  model/lang/words.txt shards/words.* >"$out/text"
