"""Problems, instance types and public layouts, found without importing a whole problem.

A problem brings Pyomo and Numba with it, which take longer to load than most files take to read or refuse.
"""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

import netdesign_models
from netdesign.io import layouts as formats
from netdesign.io.layouts.layout import FileFormat
from netdesign_models.core.instance import Instance


def problem_names() -> list[str]:
    """Each folder of `netdesign_models` but `core` is one problem."""
    return sorted(module.name for module in iter_modules(netdesign_models.__path__) if module.name != "core")


def instance_type(problem: str) -> type[Instance]:
    """The class in `netdesign_models/<problem>/instance.py`."""
    module = import_module(f"netdesign_models.{problem}.instance")
    return next(kind for kind in Instance.__subclasses__() if kind.__module__ == module.__name__)


def layouts() -> Iterator[FileFormat]:
    """The layouts that the modules of `netdesign.io.layouts` define. Each is imported when its turn comes."""
    for module in iter_modules(formats.__path__):
        names = vars(import_module(f"{formats.__name__}.{module.name}"))
        yield from (layout for layout in names.values() if isinstance(layout, FileFormat))
