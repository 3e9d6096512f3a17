"""Degradations of speech other than noise and rooms: codecs, packet loss, clipping and the like."""
