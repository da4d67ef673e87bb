"""Beam search. Start with `search.py`, which has a worked example and a map of this folder."""
