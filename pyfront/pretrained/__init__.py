"""Pretrained speech models, through transformers. PyTorch is imported only where a model runs."""
