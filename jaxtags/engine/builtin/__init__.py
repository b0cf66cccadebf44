"""The built-in model's own kernels, and the helpers that only they use.

They follow the law of `jaxtags.step` with other random numbers, and released seeds rest on them.
They get no new feature: what the built-in model needs beyond them runs on `engine/custom`.
"""
