# The runs behind every table and picture of results. docs/results.md says what each variable must name.
runs:
  known_speakers:
    options: --corpus open --corpus-dir $OPEN --known-speakers --experiment leaderboard
    tables: [overview, ranking_clean]
  new_speakers:
    options: --corpus open --corpus-dir $OPEN --experiment all_systems --folds 6
    tables: [overview, ranking_clean]
  speech_commands:
    options: --corpus words --corpus-dir $WORDS --clips conf/corpora/speech_commands_small.txt --noise-dir $OPEN/noise --noises "airport restaurant street train" --sample-frequency 8000 --resample --experiment all_systems
    tables: [overview, ranking_clean, error_kinds]
  tapers:
    options: --corpus open --corpus-dir $OPEN --experiment tapers --folds 6
    tables: [claims, windows, choices]
  mel_lpc:
    options: --corpus open --corpus-dir $OPEN --experiment mel_lpc --folds 6
    tables: [claims]
  ras:
    options: --corpus open --corpus-dir $OPEN --experiment ras --repeats 5
    tables: [claims]
  amfcc:
    options: --corpus open --corpus-dir $OPEN --experiment amfcc --folds 6
    tables: [claims, choices]
  auditory:
    options: --corpus words --corpus-dir $WORDS --clips conf/corpora/speech_commands_small.txt --noise-dir $OPEN/noise --sample-frequency 8000 --resample --experiment auditory --repeats 5
    tables: [claims, paper_1, choices]
  auditory_digits:
    options: --corpus open --corpus-dir $OPEN --experiment auditory --folds 6
    tables: [claims]
  auditory_limiter:
    options: --corpus words --corpus-dir $WORDS --noise-dir $OPEN/noise --sample-frequency 8000 --resample --experiment auditory_limiter
    tables: [systems/auditory_clean_tuning]
  stand_in:
    options: --corpus aurora2 --corpus-dir $STAND_IN/whole --systems "mfcc mfcc_mvn es201108 afe" --train both
    tables: [overview]
  stand_in_fold0:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold0 --systems mfcc --train both
    tables: [overview]
  stand_in_fold1:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold1 --systems mfcc --train both
    tables: [overview]
  stand_in_fold2:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold2 --systems mfcc --train both
    tables: [overview]
  acoustic_fold0:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold0 --systems "afe heq_arma best best_adapted hybrid hybrid_adapted" --train both
    tables: [overview]
  acoustic_fold1:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold1 --systems "afe heq_arma best best_adapted hybrid hybrid_adapted" --train both
    tables: [overview]
  acoustic_fold2:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold2 --systems "afe heq_arma best best_adapted hybrid hybrid_adapted" --train both
    tables: [overview]
  acoustic_words:
    options: --corpus words --corpus-dir $WORDS --noise-dir $SET_B --sample-frequency 8000 --resample --isolated false --systems "afe heq_arma best hybrid" --train both
    tables: [overview]
  fvts_fold0:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold0 --systems fvts --train both
    tables: [overview]
  fvts_fold1:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold1 --systems fvts --train both
    tables: [overview]
  fvts_fold2:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold2 --systems fvts --train both
    tables: [overview]
  fvts_words:
    options: --corpus words --corpus-dir $WORDS --noise-dir $SET_B --sample-frequency 8000 --resample --isolated false --systems fvts --train both
    tables: [overview]
  pretrained_fold0:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold0 --room-dir $ROOMS --systems "pretrained pretrained_adapted best best@enhance=wpe"
    tables: [overview, by_room_rooms]
  pretrained_fold1:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold1 --systems "pretrained pretrained_adapted"
    tables: [overview]
  pretrained_fold2:
    options: --corpus aurora2 --corpus-dir $STAND_IN/fold2 --systems "pretrained pretrained_adapted"
    tables: [overview]
  today:
    options: --corpus open --corpus-dir $OPEN --room-dir $ROOMS --experiment today --folds 3
    tables: [overview, by_room_rooms]
  an4:
    options: --corpus kaldi --corpus-dir $AN4 --lexicon $AN4/an4.dic --lm $AN4/an4.lm --systems "mfcc_cmn@backend=kaldi heq_arma@backend=kaldi fvts@backend=kaldi"
    tables: [overview]
  refusals:
    options: --corpus words --corpus-dir $WORDS --clips conf/corpora/speech_commands_small.txt --noise-dir $OPEN/noise --noises "airport restaurant street train" --sample-frequency 8000 --resample --unknown-words "go left up" --reject --systems "heq_arma best hybrid pretrained"
    tables: [refusals]
  best_whole:
    options: --corpus aurora2 --corpus-dir $STAND_IN/whole --systems best
    tables: [overview]
  networks:
    options: --corpus words --corpus-dir $WORDS --noise-dir $SET_B --sample-frequency 8000 --resample --isolated false --experiment networks
    tables: [overview]

# The table of acoustic models: its rows, and the runs over which each corpus's figures are averaged.
acoustic:
  systems: [afe, heq_arma, fvts, best, best_adapted, hybrid, hybrid_adapted, pretrained, pretrained_adapted]
  clean:
    Digits: [acoustic_fold0, acoustic_fold1, acoustic_fold2, fvts_fold0, fvts_fold1, fvts_fold2,
      pretrained_fold0, pretrained_fold1, pretrained_fold2]
  multi:
    Digits: [acoustic_fold0, acoustic_fold1, acoustic_fold2, fvts_fold0, fvts_fold1, fvts_fold2]
    Speech Commands: [acoustic_words, fvts_words]

# Each paper's system and its baseline, in the run `networks`.
papers:
  Asymmetric tapers: [taper_ddr_p231, taper_hamming]
  Mel-LPC with CMN: [mel_lpc_cmn, mel_lpc]
  RAS-MFCC: [ras_cmn_delta, ras_mfcc12_cmn_delta]
  AMFCC: [amfcc, amfcc_mfcc]
  Auditory model: [auditory, rasta_log]

# The README's rows, and the curves of its picture.
headline:
  pretrained_adapted: The next, adapted to each speaker
  pretrained: Whisper's encoder under a GMM
  hybrid_adapted: The next, adapted to each speaker
  hybrid: A network beside VTS
  best_adapted: The next, adapted to each speaker
  best: VTS model adaptation
  fvts: VTS in the features
  vts: Plain VTS
  heq_arma: Histogram equalisation, smoothed
  afe: ETSI's advanced front end
  pncc: Power-normalised cepstra
  mfcc_mvn: MFCC with MVN
  taper_ddr_p231: Asymmetric taper, with MVN
  mel_lpc_cmn: Mel-LPC with CMN
  auditory: Auditory model
  ras_cmn_delta: RAS-MFCC with CMN
  amfcc: AMFCC
  mfcc: The Aurora baseline, as HTK computes it
  es201108: The Aurora baseline, as published
picture: [best, heq_arma, afe, mfcc_mvn, taper_ddr_p231, mel_lpc_cmn, ras_cmn_delta, auditory, amfcc, mfcc]
