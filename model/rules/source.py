"""The source of a function as it is in memory, in a form that is the same on every version of Python."""

import __future__

import ast
import inspect
import linecache
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def source_text(code: CodeType) -> str:
    """The function's arguments and statements, without comments and layout. It is empty if they cannot be found.

    The file may have been edited since it was imported, so its text counts only if it compiles to this very code.
    """
    linecache.checkcache(code.co_filename)
    return _found_in("".join(linecache.getlines(code.co_filename)), code.co_qualname, code)


def with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, lambda and class inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


@lru_cache(maxsize=1024)
def _found_in(text: str, name: str, code: CodeType) -> str:
    flags = code.co_flags & __future__.annotations.compiler_flag  # in a notebook, an earlier cell may have set it
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        file = ast.parse(text)
        # A file is compiled whole, but a notebook's cell statement by statement, which can give other code.
        for unit in (file, *(ast.Module([statement], []) for statement in file.body)):
            compiled = with_nested(compile(unit, "", "exec", flags))
            namesakes = [each for each in compiled if each.co_qualname == name]
            for found in (each for each in namesakes if _unplaced(each) == _unplaced(code)):
                rivals = [each for each in namesakes if each.co_firstlineno == found.co_firstlineno]  # lambdas
                return repr((*inspect.getargs(code), _bodies(unit, found.co_firstlineno), rivals.index(found)))
    return ""


def _unplaced(code: CodeType) -> CodeType:
    """Without its line numbers, which an edit further up would change."""
    constants = tuple(_unplaced(each) if isinstance(each, CodeType) else each for each in code.co_consts)
    return code.replace(co_firstlineno=1, co_linetable=b"", co_consts=constants)


def _bodies(unit: ast.Module, line: int) -> object:
    """Of the functions that begin on this line, with their first decorator if they have one."""
    functions = (node for node in ast.walk(unit) if isinstance(node, _FUNCTIONS))
    return [_plain(node.body) for node in functions if [*getattr(node, "decorator_list", ()), node][0].lineno == line]


def _plain(node: object) -> object:
    """Nested lists. Empty fields are left out, since each version of Python adds some."""
    if isinstance(node, ast.AST):
        return type(node).__name__, [(name, _plain(x)) for name, x in ast.iter_fields(node) if x not in (None, [])]
    return list(map(_plain, node)) if isinstance(node, list) else node
