"""Running the model quickly: kernels, the loop over generations, and devices."""
