"""Instance types and public layouts, found without importing a whole problem.

A problem brings Pyomo and Numba with it, which take longer to load than most files take to read or refuse.
A test holds what is found here to what the problems register.
"""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from netdesign.io import layouts as formats
from netdesign.problems.problem import FileFormat
from netdesign_models.core.instance import Instance


def instance_type(problem: str) -> type[Instance]:
    """The class in `netdesign_models/<problem>/instance.py`."""
    module = import_module(f"netdesign_models.{problem}.instance")
    return next(kind for kind in Instance.__subclasses__() if kind.__module__ == module.__name__)


def layouts() -> Iterator[FileFormat]:
    """The layouts that the modules of `netdesign.io.layouts` define. Each is imported when its turn comes."""
    for module in iter_modules(formats.__path__):
        names = vars(import_module(f"{formats.__name__}.{module.name}"))
        yield from (layout for layout in names.values() if isinstance(layout, FileFormat))
