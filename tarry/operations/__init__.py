"""The operator's tools: run, check, monitor, explain, verify, reset and dead letters."""
