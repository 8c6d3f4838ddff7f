"""Users' code: finding it by name, and carrying it to other processes and machines."""

import ast
import importlib.abc
import importlib.util
import inspect
import pickle
import sys
import sysconfig
import tokenize
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib import metadata
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from operating_models.settings import InputError, suggest

OUR_PACKAGES = ("operating_models", "data_gen", "assessors", "mse")


def is_file(name: str) -> bool:
    """Whether `name` is meant as "file.py:Name"."""
    return name.lower().endswith(".py") or name.rpartition(":")[0].lower().endswith(".py")


@dataclass(frozen=True)
class FromFile:
    """A name in a user's file. It holds the text of the file, and of the modules beside it that it imports.

    So it means the same thing on a machine without those files, and after they are edited.
    """

    path: str
    name: str
    sources: Mapping[str, str]  # by module name; "" is the file itself
    settings: Mapping[str, Any]

    @classmethod
    def read(cls, reference: str, settings: Mapping[str, Any] | None = None) -> "FromFile":
        file, _, name = reference.rpartition(":")
        if not name.isidentifier() or not file:
            raise InputError(f"'{reference}' should be FILE.py:NAME, such as my_model.py:MyAssessor")
        path = Path(file).expanduser().resolve()
        if not path.is_file():
            raise InputError(f"{file}: no such file")
        sources: dict[str, str] = {}
        _collect("", path, sources)
        return cls(str(path), name, sources, dict(settings or {}))

    def find(self) -> Any:
        """Run the file, once in each process, and return what the name stands for."""
        module = _run(self.path, tuple(self.sources.items()))
        if not hasattr(module, self.name):
            own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
            raise InputError(f"{self.path}: defines no '{self.name}'; {suggest(self.name, own)}")
        return getattr(module, self.name)

    def build(self, **changes: Any) -> Any:
        """An instance, if the name is a class; otherwise the object itself."""
        found, settings = self.find(), {**self.settings, **changes}
        return construct(found, settings, f"{self.path}:{self.name}") if isinstance(found, type) or settings else found


def construct(factory: Callable[..., Any], settings: Mapping[str, Any], place: str) -> Any:
    """Call a plug-in's constructor, turning whatever it raises into one message."""
    try:
        return factory(**settings)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        given = f"with {', '.join(settings)}" if settings else "with no settings"
        raise InputError(f"{place}: could not be made {given}: {describe(error)}") from None


def installed(group: str) -> dict[str, metadata.EntryPoint]:
    """What other packages offer under an entry-point group."""
    return {entry.name: entry for entry in metadata.entry_points(group=group)}


def make(name: str, settings: Mapping[str, Any], built_in: Mapping[str, Callable[..., Any]], kind: str) -> Any:
    """A built-in `kind` of thing, one that a package installed, or a `FromFile` to build it from."""
    if name in built_in:
        return construct(built_in[name], settings, name)
    if is_file(name):
        return FromFile.read(name, settings)
    offered = installed(f"fishery_mse.{kind}s")
    if name not in offered:
        raise InputError(f"unknown {kind} '{name}'; {suggest(name, [*built_in, *offered])} (or give FILE.py:CLASS)")
    return construct(lambda **given: offered[name].load()(**given), settings, f"{kind} '{name}'")


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in users' code that it passed."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users(f.filename)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = " ".join(str(error).split())[:400]
    return (text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".removesuffix(": ")) + place


@cache
def is_users(file: str) -> bool:
    """Whether a source file is neither ours, nor Python's, nor an installed package's."""
    root, path = Path(__file__).resolve().parent.parent, Path(file).resolve()
    libraries = [Path(sysconfig.get_path("stdlib")).resolve(), *(root / package for package in OUR_PACKAGES)]
    in_library = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, libraries))
    return not in_library and not file.startswith("<frozen")


def pack(plugin: Any, place: str) -> bytes:
    """`plugin` as bytes for `unpack`. Code from the user's own modules goes with it, where that can be done."""
    parts = [plugin, type(plugin), *type(plugin).__mro__, *getattr(plugin, "__dict__", {}).values()]
    modules = {inspect.getmodule(part) for part in parts} - {None, sys.modules["__main__"]}
    own = [m for m in modules if m and getattr(m, "__file__", None) and is_users(str(m.__file__))]
    own = [m for m in own if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for by_value in (own, []):
        try:
            for module in by_value:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(plugin)
        except Exception as error:
            reason = describe(error)
        finally:
            for module in by_value:
                cloudpickle.unregister_pickle_by_value(module)
    raise InputError(
        f"{place}: cannot be sent to another process ({reason}); open files, locks and connections when they are "
        "used, not in __init__"
    )


def unpack(packed: bytes) -> Any:
    """A fresh copy of a plug-in."""
    plugin = pickle.loads(packed)
    return plugin.build() if isinstance(plugin, FromFile) else plugin


def _collect(name: str, path: Path, sources: dict[str, str]) -> None:
    try:
        with tokenize.open(path) as file:
            sources[name] = file.read()
        nodes = list(ast.walk(ast.parse(sources[name], str(path))))
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f"{path}, line {getattr(error, 'lineno', None) or 1}: {getattr(error, 'msg', error)}"
        ) from None
    imported = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for module in imported + [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]:
        if module not in sources and (beside := path.with_name(f"{module}.py")).is_file():
            _collect(module, beside, sources)


class _Carried(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports the modules that a `FromFile` carries."""

    def __init__(self, path: Path, sources: Mapping[str, str]) -> None:
        self.path, self.sources = path, sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.sources else None

    def exec_module(self, module: ModuleType) -> None:
        beside = module.__name__ in self.sources
        module.__file__ = str(self.path.with_name(f"{module.__name__}.py") if beside else self.path)
        exec(compile(self.sources[module.__name__ if beside else ""], module.__file__, "exec"), vars(module))


@cache
def _run(path: str, sources: tuple[tuple[str, str], ...]) -> ModuleType:
    carried = _Carried(Path(path), dict(sources))
    for name in carried.sources:
        if isinstance(getattr(sys.modules.get(name), "__loader__", None), _Carried):
            del sys.modules[name]  # another plug-in's module of that name, or an older text of this one
    sys.meta_path.insert(0, carried)
    sys.path.append(str(Path(path).parent))  # for packages beside the file, which are not carried
    name = "plugin_" + sha256(repr((path, sources)).encode()).hexdigest()[:12]
    module = sys.modules[name] = importlib.util.module_from_spec(ModuleSpec(name, carried))
    try:
        carried.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: could not be run: {describe(error)}") from None
    return module
