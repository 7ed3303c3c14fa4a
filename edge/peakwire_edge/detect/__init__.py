"""Streaming peak detection: scans in, events out, in bounded memory."""
