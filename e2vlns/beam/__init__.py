"""Beam search. `search` plans passes, `sweep` runs one, and `ranking` says which states to keep."""
