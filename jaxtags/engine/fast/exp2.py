"""A cheap exponential, good to float32's precision and the same in every vector width."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

# 2^x on [0, 1], interpolated at Chebyshev nodes; highest power first.
COEFFICIENTS = (0.001893754, 0.008949591, 0.055860337, 0.24014182, 0.6931545, 0.9999999)


@jax.jit
def exp2(x: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """2^x, with x clamped to ±120."""
    x = jnp.clip(x, -120, 120)
    octave = jnp.floor(x)
    value = jnp.float32(COEFFICIENTS[0])
    for coefficient in COEFFICIENTS[1:]:
        value = value * (x - octave) + coefficient
    bits = jax.lax.bitcast_convert_type(value, jnp.int32) + (octave.astype(jnp.int32) << 23)
    return jax.lax.bitcast_convert_type(bits, jnp.float32)
