"""The calls that put searches to work: `solve`, `compare` and `count_solutions`, and their checkpoints."""
