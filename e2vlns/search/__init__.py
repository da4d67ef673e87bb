"""What every search shares: runs, stops, results, proofs, pipelines, progress and the sending of tasks."""
