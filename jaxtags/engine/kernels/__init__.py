"""The fast kernels. They follow the law of `jaxtags.step` with other random numbers."""
