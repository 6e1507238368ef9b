"""Log lines for the long-running processes."""

import logging


def log_to_stderr(process: str, level: int = logging.INFO) -> None:
    logging.basicConfig(level=level, format=f"%(asctime)s {process} %(levelname)s %(message)s", force=True)
    # The clients report every retry. A failure that lasts reaches the log through Tarry's own errors.
    for client in ("faust", "mode", "aiokafka", "rdkafka", "streams.kafka.faust_adapter"):
        logging.getLogger(client).setLevel(logging.DEBUG if level <= logging.DEBUG else logging.CRITICAL + 1)
