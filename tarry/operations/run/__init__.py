"""`tarry run`: a supervisor, and the worker processes that it keeps running."""
