"""Names, defaults and checks of every setting. Free of JAX, so that refusals are quick."""
