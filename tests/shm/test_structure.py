"""The rules of docs/development.md that ruff and import-linter cannot check."""

import ast
from pathlib import Path

from tests.support.servers import REPOSITORY

PACKAGES = "shm", "ingest", "estimators", "reliability"
SOURCES = {
    path.relative_to(REPOSITORY): ast.parse(path.read_text("utf-8"))
    for package in PACKAGES
    for path in (REPOSITORY / package).rglob("*.py")
}


def nodes(kind):
    return [(p, n) for p, tree in SOURCES.items() for n in ast.walk(tree) if isinstance(n, kind)]


def test_every_class_has_a_docstring():
    assert [f"{p}: {n.name}" for p, n in nodes(ast.ClassDef) if not ast.get_docstring(n)] == []


def test_only_the_store_runs_sql_on_the_ledger():
    running = ("execute", "executemany", "executescript", "one")
    found = {path for path, node in nodes(ast.Attribute) if node.attr in running}
    outside = {path for path in found if path.parent != Path("shm/store")}
    assert outside == {Path("ingest/spool.py"), Path("ingest/follow/bookmark.py")}


def test_each_folder_of_tests_is_a_folder_of_the_source():
    tests = REPOSITORY / "tests"
    folders = {p.parent for package in PACKAGES for p in (tests / package).rglob("test_*.py")}
    assert {folder.relative_to(tests) for folder in folders} <= {p.parent for p in SOURCES}
