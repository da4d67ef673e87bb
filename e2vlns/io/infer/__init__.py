"""Step 3 of reading: works out what a file leaves unsaid.

`puzzle.py` builds a puzzle from a list's colours. `numbering.py` builds a board from piece numbers.
The other modules each settle one thing for those two.
"""
