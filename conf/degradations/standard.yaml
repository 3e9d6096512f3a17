# The standard suite of degradations. Each has four severities, from the mildest. A change of any setting raises the version.
# SRB: the severities of Speech Robust Bench (Shah et al., 2025). URGENT: they span the range from which the URGENT
# challenge (Saijo et al., 2025) draws. Neither states the others.
version: 1
degradations:
  g711: {type: g711, severities: [0, 20, 30, 40]} # dB by which the speech is lowered at the codec
  gsm: {type: gsm, severities: [1, 2, 3, 5]} # encodings in tandem
  opus: {type: opus, severities: [24, 12, 8, 6]} # kbit/s
  mp3: {type: mp3, severities: [32, 24, 16, 8]} # kbit/s
  packet_loss: {type: packet_loss, severities: [0.05, 0.1, 0.15, 0.25]} # the share of packets; URGENT
  clipping: {type: clipping, severities: [0.05, 0.1, 0.15, 0.2]} # the share of samples; URGENT
  lowpass: {type: lowpass, severities: [4000, 2833, 1666, 500]} # Hz; SRB
  highpass: {type: highpass, severities: [500, 1333, 2166, 3000]} # Hz; SRB
  faster: {type: speed, severities: [1.25, 1.5, 1.75, 2]} # SRB
  slower: {type: speed, severities: [0.875, 0.75, 0.625, 0.5]} # SRB
  low_gain: {type: gain, severities: [-30, -40, -50, -60]} # dB
  talker: {type: talker, severities: [30, 20, 10, 0]} # dB below the speech; SRB's SNRs
