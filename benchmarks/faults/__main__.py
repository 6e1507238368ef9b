"""`python -m benchmarks.faults [--short] [--seed N]`. It prints its result as JSON, and exits with 1 on a violation."""

import argparse
import json
import logging
import signal
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.faults.campaign import long_form, run, short_form

parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description="Put Tarry through faults under load.")
parser.add_argument("--short", action="store_true", help="a few faults on one broker, as in CI")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--no-accept", action="store_true", help="run the long form without the accept stage")
parser.add_argument("--only", nargs="+", metavar="FAULT", help="these heavy faults, such as 'crash dwell committed'")
arguments = parser.parse_args()

form = short_form() if arguments.short else long_form(accept=not arguments.no_accept)
if arguments.only:
    form = replace(form, heavy=tuple(arguments.only), light=1, orders=0)
logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO)
for noisy in ("rdkafka", "streams.runtime.model_index"):  # they would report the faults that we inflict
    logging.getLogger(noisy).setLevel(logging.CRITICAL)
signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the brokers and workers are stopped too
folder = Path(tempfile.mkdtemp(prefix="tarry-faults-"))
logging.info("The workers' log is in %s.", folder)
result = run(form, arguments.seed, folder)
print(json.dumps(result, indent=2))
sys.exit(0 if result["ok"] else 1)
