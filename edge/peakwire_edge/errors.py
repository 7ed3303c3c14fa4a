"""The errors that a user can put right. Each message is one line that names the cause and the remedy."""


class EdgeError(Exception):
    """Base of every error that the firmware raises on purpose."""


class ConfigError(EdgeError):
    """A setting is missing, unknown, or has a value that cannot be used."""


class HardwareError(EdgeError):
    """A chip, pin or port cannot be reached, or does not answer as it should."""


class ProtocolError(EdgeError):
    """The other end of the link sent an intact frame that this version cannot understand."""
