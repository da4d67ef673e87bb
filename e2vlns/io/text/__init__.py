"""Step 1 of reading: from bytes to text, and from text to rows of values."""
