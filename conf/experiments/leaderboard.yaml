title: Leaderboard
show_cost: true
# Baselines, then one system of each paper. A paper's ablations are in its own experiment.
systems:
  [mfcc, es201108, mfcc_cmn, mfcc_mvn, heq_arma, log_mmse, rasta_log, pncc, afe, vts, best,
   taper_ddr_p231, mel_lpc_cmn, ras_cmn_delta, amfcc, auditory]
