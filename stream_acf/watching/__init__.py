"""Following a live source: the loop, its checkpoints, its metrics and its page."""
