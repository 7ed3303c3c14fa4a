"""What the page asks of the station, by the part of the page that asks."""
