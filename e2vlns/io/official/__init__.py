"""All in `io` that knows the official Eternity II set: its clues, typos in a list, and wrong pieces."""
