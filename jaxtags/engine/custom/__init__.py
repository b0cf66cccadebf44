"""The general kernels, which run any `Model` on any structure."""
