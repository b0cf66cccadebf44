"""The spatial patterns of stored populations: clusters, pairs and correlations."""
