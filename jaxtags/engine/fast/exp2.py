"""A cheap exponential, good to float32's precision and the same in every vector width."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

# 2^x on [0, 1], interpolated at Chebyshev nodes; highest power first.
COEFFICIENTS = (0.001893754, 0.008949591, 0.055860337, 0.24014182, 0.6931545, 0.9999999)


@jax.jit
def exp2(x: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """2^x, with x clamped to ±120."""
    # `clip` and `astype` would each spend five instructions on NaN and overflow.
    x = jnp.where(x > -120, x, -120)
    x = jnp.where(x < 120, x, 120)
    octave = jnp.floor(x)
    value = jnp.float32(COEFFICIENTS[0])
    for coefficient in COEFFICIENTS[1:]:
        value = value * (x - octave) + coefficient
    whole = jax.lax.bitcast_convert_type(octave + 1.5 * 2**23, jnp.int32)  # in the low bits
    bits = jax.lax.bitcast_convert_type(value, jnp.int32) + (whole << 23)
    return jax.lax.bitcast_convert_type(bits, jnp.float32)
