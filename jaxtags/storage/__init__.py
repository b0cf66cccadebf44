"""Runs on disk: folders, locks, checkpoints, netCDF files and copies of inputs."""
