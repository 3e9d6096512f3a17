# The five papers beside the best of our own systems, a pretrained encoder and Whisper. Add --room-dir for the rooms.
title: Front ends then and now, in noise and in rooms
systems:
  - mfcc_mvn
  - taper_ddr_p231
  - mel_lpc_cmn
  - ras_cmn_delta
  - amfcc
  - auditory
  - afe
  - best
  - best@enhance=wpe
  - pretrained
  - pretrained@enhance=wpe
  - pretrained_adapted
  - whisper
  - whisper_held
# Whisper pads every utterance to 30 s, and so takes most of a second for each.
test_strings: 20
wants_rooms: true
