"""Inputs for Kaldi's programs: lexicons, language models, lang dirs, and pyfront's word models in Kaldi's format."""
