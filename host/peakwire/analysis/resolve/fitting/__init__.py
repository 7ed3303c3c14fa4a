"""Fitting peak shapes to a cluster, and judging the fits. The methods ``auto`` and ``fit`` are both built on it."""
