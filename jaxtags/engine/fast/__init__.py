"""What the fast kernels share. They follow the law of `jaxtags.step` with other random numbers."""
