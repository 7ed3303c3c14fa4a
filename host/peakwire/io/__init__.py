"""Ways in and out: other systems' files, stored runs, exports and JSON."""
