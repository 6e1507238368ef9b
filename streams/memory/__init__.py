"""The runtime with no broker: a log in memory, a clock moved by hand, and a host for a worker."""
