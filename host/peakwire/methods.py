"""The names of the resolving methods. They stand apart so that the command line starts without numpy."""

METHODS = ("auto", "euclidean", "subwindow", "purity", "fit", "drop")
