"""Finds the `App` in a user's file."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from perdure_sdk.app import App
from perdure_sdk.errors import AppNotFound


def load_app(target: str) -> App:
    """`target` is `app.py` or `package.module`, and then `:name` if that has several apps."""
    source, _, name = target.rpartition(":")
    if not source or not name.isidentifier():
        source, name = target, ""
    is_file = source.endswith(".py") or "/" in source
    module = _import_file(Path(source)) if is_file else importlib.import_module(source)
    apps = {key: value for key, value in vars(module).items() if isinstance(value, App)}
    if name in apps:
        return apps[name]
    if not name and len(set(apps.values())) == 1:
        return next(iter(apps.values()))
    if not apps:
        raise AppNotFound(f'{source} has no App. Add `app = App("a-name")` at its top level.')
    choices = " or ".join(f"{source}:{key}" for key in apps)
    raise AppNotFound(f"Say which app of {source} to run: {choices}.")


def _import_file(path: Path) -> ModuleType:
    """Under the file's own name and with its folder on the path, as its neighbours import it."""
    spec = importlib.util.spec_from_file_location(path.stem, path.resolve())
    if not path.is_file() or spec is None or spec.loader is None:
        raise AppNotFound(f"There is no Python file {path}.")
    if taken := sys.modules.get(path.stem):
        if getattr(taken, "__file__", None) == spec.origin:
            return taken
        raise AppNotFound(f"Rename {path}, since it would hide the module {path.stem}.")
    sys.path.insert(0, str(path.resolve().parent))
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[path.stem]
        raise
    return module
