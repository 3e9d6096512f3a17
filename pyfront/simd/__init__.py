"""Kernels that hold several frames or Gaussians in the lanes of one vector register."""
