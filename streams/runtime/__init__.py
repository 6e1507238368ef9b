"""The engine: tasks, state stores, watermarks, the merge and the commit, written against a `Log` and a `Clock`."""
