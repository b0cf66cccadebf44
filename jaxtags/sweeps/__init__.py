"""Whole sweeps: batches, workers, checkpoints and the files of a run."""
