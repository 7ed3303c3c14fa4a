"""What becomes of each stored run with nobody there: a verdict, a row in a log, exports and a command."""

from peakwire.delivery.courier import Courier
from peakwire.delivery.outlets import Outlets

__all__ = ["Courier", "Outlets"]
