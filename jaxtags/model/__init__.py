"""The science, in plain JAX, to be read beside the paper."""
