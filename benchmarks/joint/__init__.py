"""The evidence for the `joint` policy: `python -m benchmarks.joint`."""
