"""The tuned kernel. It follows the law of `jaxtags.step` with other random numbers."""
