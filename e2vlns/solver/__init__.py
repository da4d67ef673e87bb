"""`solve`: its methods, its checkpoints and its runs on executors."""
