"""Training networks. Only `optimisation` needs JAX."""
