"""What Kaldi's programs need of us: lexicons, language models, lang dirs, and our word models in its format."""
