"""One run, from its trace to its peak table: prepare, segment, resolve. `run.analyze` is the way in."""
