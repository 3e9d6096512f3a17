# ETSI ES 202 050, the advanced front end: c1..c12, c0 and log energy. `speech_flag: true` adds its detector.
type: es202050
