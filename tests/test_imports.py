"""No import circles. An import within a function, or under `TYPE_CHECKING`, counts like any other."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest

PACKAGES = ("agents", "policies", "schemas", "streams", "tarry")


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    return [(module, other) for module in graph.modules for other in graph.find_modules_directly_imported_by(module)]


def circle_in(imports):
    """One circle, each name importing the next, or None."""
    importers = defaultdict(list)
    for module, other in sorted(imports):
        importers[other].append(module)
    try:
        TopologicalSorter(importers).prepare()
    except CycleError as error:
        return " -> ".join(error.args[1])
    return None


def between_siblings(imports):
    """Each import, as one between the two entries of the innermost folder that holds both modules."""
    for module, other in imports:
        ours, theirs = module.split("."), other.split(".")
        for depth, (one, another) in enumerate(zip(ours, theirs, strict=False), 1):
            if one != another:
                yield ".".join(ours[:depth]), ".".join(theirs[:depth])
                break


def test_no_modules_import_each_other(imports):
    assert circle_in(imports) is None


def test_no_sibling_folders_import_each_other(imports):
    assert circle_in(between_siblings(imports)) is None


def test_a_circle_between_folders_is_found_though_no_modules_form_one():
    imports = [("shop.a.x", "shop.b.x"), ("shop.b.y", "shop.a.y")]
    assert circle_in(imports) is None
    assert circle_in(between_siblings(imports)) in ("shop.a -> shop.b -> shop.a", "shop.b -> shop.a -> shop.b")
