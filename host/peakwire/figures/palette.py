"""Colours that stay apart for colour-blind readers: Okabe and Ito's, and two of Paul Tol's."""

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933")
SHADES = ("#ffffff", "#d9edf0", "#7fc4c9", "#2f86b3", "#253f8f", "#0b1440")  # for maps: darker all the way
INK = "#1c2530"
MUTED = "#66717e"
RULE = "#c9d0d8"
GRID = "#edf0f3"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'


def colour_of(number: int) -> str:
    """By a peak's number in the table, so that neighbours differ. A peak that is not listed has the number 0."""
    return PALETTE[(number - 1) % len(PALETTE)] if number else MUTED


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
