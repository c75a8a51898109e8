"""What the methods of a user's class can be seen to depend on: their source, and the values that it reads.

A stored result of such a class is named by a digest of this, so that it is not taken for the result of other code.
What a method finds out only as it runs, such as the contents of a data file, cannot be seen.
"""

import __future__

import ast
import dis
import hashlib
import importlib.util
import inspect
import linecache
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from random import Random
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from driven_tracers.model.rules.loading import is_library_file, is_parameter

_FRAMEWORK = {"abc", "builtins", "driven_tracers", "mesa", "typing"}  # where the standard agents come from
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_GENERATORS = (Random, np.random.Generator, np.random.RandomState)  # their state is no part of a rule
_BOOKKEEPING = ("_abc_impl", "_file_digest", "_given", "_source")  # attributes that Python or `loading.py` adds
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


class Dependencies:
    """Everything that can be reached from a class, short of Python's own and other installed libraries.

    Args:
        kind: The class, or a function.
        methods: The names of methods to follow even if they were patched into one of the standard classes.

    Attributes:
        digest: Changes with any of it. A function without a source, as under `python -c`, counts by its compiled code.
        names: Every global and attribute name that the code uses.
        numbers: The numeric globals, enclosed variables and default arguments that the code uses, by name.
        modules: The user's modules in which any of it lies.
        code: Every piece of code that was found.
    """

    _by_source = True
    _left_out: tuple[str, ...] = (*_BOOKKEEPING, "_datasets")  # some versions of Mesa add that to every class of agents

    def __init__(self, kind: object, methods: Iterable[str] = ()) -> None:
        self.names: set[str] = set()
        self.numbers: dict[str, float] = {}
        self.modules: dict[str, ModuleType] = {}
        self.code: list[CodeType] = []
        # A class is the user's even if it was installed, and so is the rest of its package.
        self._own_packages = {_package(each.__module__) for each in getattr(kind, "__mro__", ())} - _FRAMEWORK
        self._visited: dict[int, tuple[int, object]] = {}  # holds each object, so that its id is not used again
        self._imported: list[ModuleType] = []

        described = [self._describe(kind), *(self._describe(inspect.getattr_static(kind, name)) for name in methods)]
        described += self._attributes_of_imported_modules()
        self.digest = hashlib.sha256(repr(described).encode()).hexdigest()[:20]

    def _describe(self, thing: Any) -> object:
        """Nested lists of plain values, which print alike in every process."""
        if type(thing) in _PLAIN:
            return thing
        if isinstance(thing, tuple):
            return [self._describe(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(repr(self._describe(item)) for item in sorted(thing, key=repr))
        if id(thing) in self._visited:
            return f"as number {self._visited[id(thing)][0]}"
        self._visited[id(thing)] = len(self._visited), thing
        return self._describe(self._parts(thing))

    def _parts(self, thing: Any) -> tuple[Any, ...]:
        if isinstance(thing, list):
            return tuple(thing)
        if isinstance(thing, Mapping):
            return tuple(thing.items())
        if isinstance(thing, np.ndarray) and thing.dtype != object:
            return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()
        if isinstance(thing, _GENERATORS):
            return (type(thing).__name__,)
        if isinstance(thing, ModuleType):
            return self._module_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if isinstance(thing, FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, CodeType):
            source = self._by_source and source_text(thing)
            return (source,) if source else (thing.co_code, thing.co_names, thing.co_varnames, thing.co_consts)
        if isinstance(thing, MethodType):
            return thing.__func__, thing.__self__
        if isinstance(thing, property):
            return thing.fget, thing.fset
        if isinstance(thing, cached_property):
            return (thing.func,)
        with suppress(Exception):  # a class method or a decorated function; or else whatever pickle would keep
            return (thing.__wrapped__,) if hasattr(thing, "__wrapped__") else _pickled_parts(thing)
        return (type(thing).__name__,)

    def _module_parts(self, module: ModuleType) -> tuple[Any, ...]:
        if self._note_module(module.__name__):
            self._imported.append(module)
        return (module.__name__,)

    def _class_parts(self, kind: type) -> tuple[Any, ...]:
        parts: list[object] = [kind.__name__]
        for each in kind.__mro__:
            if "_given" in vars(each) or self._note_module(each.__module__):
                parts += sorted(item for item in vars(each).items() if self._is_written(*item))
        return tuple(parts)

    def _is_written(self, name: str, value: object) -> bool:
        """Whether an attribute of a class comes from its author, unlike `__module__`."""
        return name not in self._left_out and (not name.startswith("__") or isinstance(value, FunctionType))

    def _function_parts(self, function: FunctionType) -> tuple[Any, ...]:
        enclosed = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                enclosed[name] = cell.cell_contents
        if not self._note_module(function.__globals__.get("__name__", "")):
            return function.__qualname__, getattr(function, "__wrapped__", None)

        pieces = list(_with_nested(function.__code__))
        self.code += pieces
        self.names.update(name for code in pieces for name in code.co_names)
        loaded = _operands(pieces, "LOAD_GLOBAL", "LOAD_NAME")
        values = {name: function.__globals__[name] for name in loaded if name in function.__globals__}
        values |= enclosed | _default_arguments(function)
        self.numbers |= {name: float(value) for name, value in values.items() if is_parameter(name, value)}
        imports = tuple(map(_file_digest, _operands(pieces, "IMPORT_NAME")))
        return function.__code__, tuple(values.items()), imports, tuple(vars(function).items())

    def _attributes_of_imported_modules(self) -> list[object]:
        """Describe the modules' attributes that the code names, as in `settings.MOBILITY`, and what those lead to."""
        found: dict[tuple[str, str], object] = {}
        while waiting := [
            (module, name)
            for module in self._imported
            for name in sorted(self.names & vars(module).keys())
            if (module.__name__, name) not in found
        ]:
            for module, name in waiting:
                found[module.__name__, name] = self._describe(value := vars(module)[name])
                if is_parameter(name, value):
                    self.numbers[name] = float(value)
        return list(found.items())

    def _note_module(self, name: str) -> bool:
        """Whether the module is the user's, in which case it joins `modules`."""
        module = sys.modules.get(name)
        if module is None:  # a file that `load_class` ran
            return True
        file = getattr(module, "__file__", None)
        is_installed = _package(name) in _FRAMEWORK or file is None or is_library_file(file)
        if is_installed and name != "__main__" and _package(name) not in self._own_packages:
            return False
        self.modules[name] = module
        return True


class CompiledDependencies(Dependencies):
    """Every function counts by its compiled code, so the digest holds for one version of Python.

    It names cached kernels. It also named the stored points of format 3, so those are lost if it changes.
    """

    _by_source, _left_out = False, _BOOKKEEPING


def _package(module: str) -> str:
    return module.partition(".")[0]


def _pickled_parts(thing: Any) -> tuple[Any, ...]:
    reduced = thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        return (reduced,)
    return tuple(tuple(part) if isinstance(part, Iterator) else part for part in reduced)


def _operands(pieces: list[CodeType], *operations: str) -> list[str]:
    return sorted({name for code in pieces for operation, name in _names_in(code) if operation in operations})


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> list[tuple[str, str]]:
    return [(each.opname, each.argval) for each in dis.get_instructions(code) if each.opcode in dis.hasname]


def _default_arguments(function: FunctionType) -> dict[str, Any]:
    code, defaults = function.__code__, function.__defaults__ or ()
    names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
    return dict(zip(names, defaults, strict=False)) | (function.__kwdefaults__ or {})


def _file_digest(module: str) -> str:
    """The digest of a user's module that a function imports only when it is called; for a library, its name."""
    with suppress(ImportError, ValueError, OSError):
        spec = importlib.util.find_spec(module)
        if spec and spec.origin and _package(module) not in _FRAMEWORK and not is_library_file(spec.origin):
            return hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()
    return module


def source_text(code: CodeType) -> str:
    """The function's arguments and statements, alike on every version of Python; empty if they cannot be found.

    Comments and layout are left out. The file may have been edited since it was imported, so its text counts only if
    it compiles to this very code.
    """
    linecache.checkcache(code.co_filename)
    return _found_in("".join(linecache.getlines(code.co_filename)), code.co_qualname, code)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, lambda and class inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@lru_cache(maxsize=1024)
def _found_in(text: str, name: str, code: CodeType) -> str:
    flags = code.co_flags & __future__.annotations.compiler_flag  # in a notebook, an earlier cell may have set it
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        file = ast.parse(text)
        # A file is compiled whole, but a notebook's cell statement by statement, which can give other code.
        for unit in (file, *(ast.Module([statement], []) for statement in file.body)):
            compiled = _with_nested(compile(unit, "", "exec", flags))
            namesakes = [each for each in compiled if each.co_qualname == name]
            for found in (each for each in namesakes if _unplaced(each) == _unplaced(code)):
                rivals = [each for each in namesakes if each.co_firstlineno == found.co_firstlineno]  # lambdas
                return repr((*inspect.getargs(code), _bodies(unit, found.co_firstlineno), rivals.index(found)))
    return ""


def _unplaced(code: CodeType) -> CodeType:
    """The code without its line numbers, which an edit further up in the file would change."""
    constants = tuple(_unplaced(each) if isinstance(each, CodeType) else each for each in code.co_consts)
    return code.replace(co_firstlineno=1, co_linetable=b"", co_consts=constants)


def _bodies(unit: ast.Module, line: int) -> object:
    """The bodies of the functions that begin on this line. A decorated function begins at its first decorator."""
    functions = (node for node in ast.walk(unit) if isinstance(node, _FUNCTIONS))
    return [_plain(node.body) for node in functions if [*getattr(node, "decorator_list", ()), node][0].lineno == line]


def _plain(node: object) -> object:
    """A syntax tree as nested lists. Empty fields are left out, since each version of Python adds some."""
    if isinstance(node, ast.AST):
        return type(node).__name__, [(name, _plain(x)) for name, x in ast.iter_fields(node) if x not in (None, [])]
    return list(map(_plain, node)) if isinstance(node, list) else node
