"""Simulated instruments, converter chips and wires, for the demo, for replay and for tests."""
