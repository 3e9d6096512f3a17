# Does a front end's gain survive a neural acoustic model? Each paper's baseline and system, under the GMM and the network.
title: Front ends under a GMM and a network
systems:
  [taper_hamming, taper_ddr_p231, taper_hamming@model=tdnn, taper_ddr_p231@model=tdnn,
   mel_lpc, mel_lpc_cmn, mel_lpc@model=tdnn, mel_lpc_cmn@model=tdnn,
   ras_mfcc12_cmn_delta, ras_cmn_delta, ras_mfcc12_cmn_delta@model=tdnn, ras_cmn_delta@model=tdnn,
   amfcc_mfcc, amfcc, amfcc_mfcc@model=tdnn, amfcc@model=tdnn,
   rasta_log, auditory, rasta_log@model=tdnn, auditory@model=tdnn]
