"""What the fast kernels of a user's model stand on."""
