"""What a station keeps beside its runs."""

REVIEWS, METHODS, SEQUENCES, BIN = STATION_FOLDERS = "reviews", "methods", "sequences", "bin"
