"""All cells of a torus at once, by shifted slices."""
