"""Reading JSGF, OpenFst's text form and HTK's two notations, each into a word graph."""
