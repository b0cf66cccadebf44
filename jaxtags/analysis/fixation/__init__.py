"""Whether a mutant takes over: by simulation, from the Markov chain, and by theory."""
