"""The order of a parallel run, so that no long test comes last and the cores have work while tests wait for Kafka."""


def in_parallel_order(items, processes):
    """xdist's `worksteal` gives each process an equal run of the list, and an idle one takes from the end of another's.

    Each run starts with long tests and ends with short ones that need no broker. The long tests that only compute go
    to the first process, so that the cores are busy from the start.
    """
    runs, loads = [[] for _ in range(processes)], [0] * processes
    early = [item for item in items if _seconds(item)]
    for item in sorted(early, key=lambda item: (_waits(item), -_seconds(item))):
        lightest = loads.index(min(loads)) if _waits(item) else 0
        runs[lightest].append(item)
        loads[lightest] += _seconds(item)
    rest, ordered = [item for item in items if not _seconds(item)], []
    for number, run in enumerate(runs):
        room = max((len(items) - len(ordered)) // (processes - number) - len(run), 0)
        ordered, rest = ordered + run + rest[:room], rest[room:]
    return ordered + rest


def _waits(item):
    return item.get_closest_marker("kafka") is not None


def _seconds(item):
    long = item.get_closest_marker("long")
    return long.args[0] if long else int(_waits(item))
