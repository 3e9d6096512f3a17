"""Training networks. Only `optimisation` needs PyTorch."""
