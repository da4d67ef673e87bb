"""The frame that every search shares: runs, stops, results, pipelines and progress."""
