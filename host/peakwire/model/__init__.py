"""Frozen records, flags and errors. They know nothing of how they are computed, stored or shown."""
