"""Code versions, which keep stored runs across an upgrade but not across an edit that may matter.

A stored run is keyed by the version of the code that made it: a strategy's search, the generators,
the writers of squares, or the derivation of seeds. Code whose hash is in `TESTED` is known to give
the golden squares and runs of tests/release, and has the plain `VERSION`. Any other code has a
version of its own, so its runs are stored apart.

The hash is taken of the syntax tree. Comments, docstrings, plain imports and the code that only
another strategy reaches are no part of it.
"""

import ast
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from qgpipe.hashes import digest
from qgpipe.packaged import PACKAGE

VERSION = "1"  # raise it if the golden values ever must change
TESTED = {
    "generators": "0bb6418d6faa",
    "seeds": "57555620589d",
    "writers": "e11448a53548",
    "brelaz-s": "8dec4844b140",
    "brelaz-r": "03ba697526ec",
    "r-brelaz-s": "ddb5e2a471b1",
    "r-brelaz-r": "9819500235c4",
    "first-fail": "ac5a13ca07da",
    "first-fail-min": "68f877427fcb",
    "belief": "607add709579",
}

_SEEDS = "running/seeds.py"
_SEARCH = ("search", "splitmix.py", _SEEDS)
_SOURCES = {
    "generators": ("instances/generators.py", "splitmix.py", "study/jobs/generating.py", _SEEDS),
    "seeds": (_SEEDS,),
    "writers": ("instances/writing.py",),
}
_RULE_KINDS = ("CellRule", "SymbolRule")

OwnRules = frozenset[tuple[str, str]]  # such as ("CellRule", "ANY")


def version(part: str, rules: OwnRules = frozenset(), definition: str = "") -> str:
    """The version of the "generators", the "seeds", the "writers", or the strategy of this name."""
    code = _hash(_sources(part), rules, definition)
    return VERSION if TESTED.get(part) == code else f"{VERSION}+{code}"


def _sources(part: str) -> tuple[bytes, ...]:
    roots = (PACKAGE / source for source in _SOURCES.get(part, _SEARCH))
    files = (sorted(root.rglob("[!.]*.py")) if root.is_dir() else [root] for root in roots)
    return tuple(path.read_bytes() for paths in files for path in paths)


class _Statement(NamedTuple):
    defines: str | None  # see `_defined_name`
    uses: set[str]
    tree: object


@cache
def _hash(sources: tuple[bytes, ...], rules: OwnRules, definition: str) -> str:
    """The hash of the statements that remain once unused constants and helpers are dropped."""
    # Most files name no rule, so they are the same for all strategies and are parsed only once.
    kept = [
        statement
        for text in sources
        for statement in _statements(text, rules if b"Rule" in text else frozenset())
    ]
    while True:
        used = {None}.union(*(each.uses for each in kept))
        if all(each.defines in used for each in kept):
            return digest([definition, [each.tree for each in kept]])
        kept = [each for each in kept if each.defines in used]


@cache
def _statements(text: bytes, rules: OwnRules) -> list[_Statement]:
    body = _Pruner(rules).visit(ast.parse(text)).body
    return [_Statement(_defined_name(each), set(_used_names(each)), _plain(each)) for each in body]


class _Pruner(ast.NodeTransformer):
    """Takes out what cannot bear on the runs of a strategy with these rules."""

    def __init__(self, rules: OwnRules) -> None:
        self.rules = rules

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Module(self, node: ast.Module) -> ast.AST:
        # Each strategy's own entry in the table is hashed apart.
        body = (each for each in node.body if _defined_name(each) != "STRATEGIES")
        node.body = [each for each in body if not _is_plain_import(each)]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.body if node.name in _RULE_KINDS else node  # each rule counts where it is used

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        match node.test:
            case ast.Compare(ops=[ast.Eq()], comparators=[ast.Attribute(ast.Name(kind), rule)]):
                if kind in _RULE_KINDS and (kind, rule) not in self.rules:
                    return node.orelse
        return node


def _is_plain_import(statement: ast.stmt) -> bool:
    is_import = isinstance(statement, ast.Import | ast.ImportFrom)
    return is_import and " as " not in ast.unparse(statement)


def _defined_name(statement: ast.stmt) -> str | None:
    """The name of a constant or an inlined helper, which does nothing unless it is used."""
    match statement:
        case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
            return name
        case ast.FunctionDef(name=name, decorator_list=[ast.Name("inlined")]):
            return name
    return None


def _used_names(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        match node:
            case ast.Name(name, ast.Load()) | ast.Attribute(attr=name) | ast.alias(name):
                yield name


def _plain(node: object) -> object:
    """The tree without its empty fields, which differ among versions of Python."""
    if isinstance(node, list):
        return list(map(_plain, node))
    if isinstance(node, ast.AST):
        fields = {name: _plain(v) for name, v in ast.iter_fields(node) if v not in (None, [])}
        return [type(node).__name__, fields]
    return repr(node)
