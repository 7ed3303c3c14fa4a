"""The errors that a user can put right. Each message is one line that names the cause and the remedy."""


class PeakwireError(Exception):
    """Base of every error that peakwire raises on purpose."""


class FileError(PeakwireError):
    """A file is missing, unreadable or not a chromatogram."""


class SettingError(PeakwireError, ValueError):
    """An option or argument has a value that cannot be used."""


class LinkError(PeakwireError):
    """The port to an instrument cannot be opened, or the instrument cannot be understood."""


NO_MEMORY = (
    "there is too little memory for this run; close other programs, or export fewer channels or a shorter stretch"
)
