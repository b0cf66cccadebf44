"""The machine: memory, cores, threads and signals."""
