"""Users' classes and functions: loading one from a file, setting its parameters, and pointing at an error in it."""

import codecs
import copyreg
import hashlib
import math
import numbers
import pickle
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout, suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

_LIBRARIES = (Path(__file__).parents[1], *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")))
_LARGEST = 1e300  # any finite float will do for a class's parameter


def is_library_file(file: str) -> bool:
    """Whether it belongs to the model, to Python or to an installed package."""
    return any(map(Path(file).is_relative_to, _LIBRARIES))


def users_line(error: BaseException) -> str:
    """The last place that the error passed outside this package and installed libraries; empty if there is none."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno or 1))
    for file, line in reversed(places):
        if not file.startswith("<frozen") and not is_library_file(file):
            return f"{file}, line {line}"
    return ""


def blamed(error: BaseException) -> str:
    """One line for an error in a user's code."""
    message = " ".join(str(error.msg if isinstance(error, SyntaxError) else error).split())
    return ": ".join(filter(None, (users_line(error), type(error).__name__, message)))


def load_class(text: str, base: type, role: str, folder: Path = Path()) -> type:
    """Load a class from FILE.py:NAME or FILE.py:NAME,PARAMETER=NUMBER. Look in `folder`, then in the working folder."""
    file, _, rest = text.strip().rpartition(":")
    name, *settings = (part.strip() for part in rest.split(","))
    values = {key.strip(): value for key, _, value in (setting.partition("=") for setting in settings)}
    if not (name and (file or name == base.__name__)) or len(values) < len(settings):
        raise InputError(f"{role} must be FILE.py:NAME or FILE.py:NAME,PARAMETER=NUMBER, not {text!r}", role)
    if not file:
        return with_parameters(base, values) if values else base
    path, content = _read(file, role, folder)
    found = {key: kind for key, kind in vars(_run(path, content)).items() if isinstance(kind, type)}
    if name not in found:
        fitting = [key for key, kind in found.items() if issubclass(kind, base) and kind is not base]
        hint = f"it has {', '.join(fitting)}" if fitting else f"it has no subclass of {base.__name__}"
        raise InputError(f"{file} has no class {name!r}; {hint}", role)
    if not issubclass(found[name], base):
        raise InputError(f"{role} must be a subclass of {base.__name__}, which {name} in {file} is not", role)
    origin = {"_source": f"{path}:{name}", "_file_digest": hashlib.sha256(content).hexdigest()}
    return subclass(found[name], found[name].__name__, _checked(found[name], values) | origin)


def load_function(text: str, role: str, folder: Path = Path()) -> tuple[Any, str]:
    """Load a function from FILE.py:NAME. Return it, and the text that loads it from any folder."""
    file, _, name = (part.strip() for part in text.rpartition(":"))
    if not (file and name.isidentifier()):
        raise InputError(f"{role} must be given as FILE.py:NAME, not {text!r}", role)
    path, content = _read(file, role, folder)
    module = _run(path, content)
    if not callable(function := getattr(module, name, None)):
        own = [key for key, each in vars(module).items() if getattr(each, "__globals__", None) is vars(module)]
        raise InputError(f"{file} has no function {name!r}; it has {', '.join(own) or 'none'}", role)
    return function, f"{path}:{name}"


def _read(file: str, role: str, folder: Path) -> tuple[Path, bytes]:
    try:
        path = inputs.path(role, file)
        path = (folder / path if (folder / path).exists() else path).resolve()
        return path, path.read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {file!r} for {role}: {getattr(error, 'strerror', error)}", role) from None


@lru_cache(maxsize=16)
def _run(path: Path, content: bytes) -> ModuleType:
    """Run a user's file as a module. The module is not left importable, so cloudpickle sends its classes by value."""
    module = ModuleType(f"_rules_in_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.append(str(path.parent))  # for its neighbours
    try:
        with redirect_stdout(sys.stderr):  # what it prints must not spoil --json
            is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes it
            exec(compile(content.decode("utf-16") if is_utf16 else content, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(blamed(error) if users_line(error) else f"{path}: {blamed(error)}") from error
    finally:
        sys.modules.pop(module.__name__, None)
        with suppress(ValueError):
            sys.path.remove(str(path.parent))
    return module


def is_parameter(name: str, value: Any) -> bool:
    numeric = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return numeric and not name.startswith("_") and -math.inf < value < math.inf


def with_parameters(kind: type, values: Mapping[str, object]) -> type:
    return subclass(kind, kind.__name__, _checked(kind, values))


def _checked(kind: type, values: Mapping[str, object]) -> dict[str, Any]:
    known = [name for name in dir(kind) if is_parameter(name, getattr(kind, name, None))]
    checked: dict[str, Any] = {}
    for name, value in values.items():
        if name not in known:
            raise InputError(f"{kind.__name__} has no numeric parameter {name!r}; it has {', '.join(known)}", name)
        number = inputs.real(name, value, -_LARGEST, _LARGEST)
        checked[name] = int(number) if isinstance(getattr(kind, name), int) and number.is_integer() else number
    return checked


class Made(type):
    """The metaclass of what `subclass` makes. pickle cannot find those classes by name, so it makes them again."""


def subclass(base: type, name: str, attributes: Mapping[str, Any]) -> type:
    shown = ", ".join(f"{key}={value}" for key, value in attributes.items() if not key.startswith("_"))
    labels = {"__module__": base.__module__, "__qualname__": f"{name}({shown})", "__doc__": base.__doc__}
    maker = Made if issubclass(Made, type(base)) else type(base)
    return maker(name, (base,), {**attributes, **labels, "_given": dict(attributes)})


def _reduce(kind: Any) -> Any:
    if "_given" not in vars(kind):  # a user's subclass of one
        return kind.__qualname__
    return subclass, (portable(kind.__base__), kind.__name__, kind._given)


copyreg.pickle(Made, _reduce)


class AsItIs:
    """Pickles something with its classes and functions by value: those that cannot be imported, and those of `modules`.

    It is unpickled as the thing itself.
    """

    def __init__(self, thing: object, modules: Iterable[ModuleType] = ()) -> None:
        import cloudpickle

        added = [each for each in set(modules) if each.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        self._data, cause = b"", ""
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            self._data = cloudpickle.dumps(thing)
        except (pickle.PicklingError, TypeError) as error:
            cause = str(error)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
        self._data = self._data or cloudpickle.dumps(thing)
        if cause:
            inputs.warn(f"the workers import your code afresh and miss later changes to it, because {cause}")

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)


def portable(kind: type) -> object:
    """What to pickle in place of a class, which may have been defined in a function or in a loaded file."""
    try:
        pickle.dumps(kind)
    except (pickle.PicklingError, AttributeError):
        return AsItIs(kind)
    return kind
