"""Rigs that join the simulated hardware to the real host. Nothing else in the host imports the simulator."""
