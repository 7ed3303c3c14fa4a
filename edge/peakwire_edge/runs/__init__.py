"""A run on the instrument: when it starts and ends, its pins, and what the host is told of it."""

ON_INJECTION, ON_HOST, ON_TIMER = "injection", "host", "timer"
