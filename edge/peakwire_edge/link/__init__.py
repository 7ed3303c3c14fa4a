"""The link between instrument and host. It does no I/O, and both ends use it. docs/protocol.md gives the bytes."""
