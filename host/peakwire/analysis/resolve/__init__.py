"""The methods that take a cluster apart. They know nothing of files, clocks or the terminal."""
