"""Price, order schedule and greenness level for goods that spoil.

The names in ``__init__.pyi`` and in ``greenlot.plots`` are public, as is the import of
``greenlot.pyomo``. Every other module is private.
"""

from greenlot.version import __version__ as __version__


def _attach() -> None:
    """Put off until a name is used, since reading the stub costs more than the import itself."""
    import lazy_loader

    getter, lister, names = lazy_loader.attach_stub(__name__, __file__)
    globals().update(__getattr__=getter, __dir__=lister, __all__=names)


def __getattr__(name: str) -> object:
    _attach()
    return globals()[name] if name == "__all__" else __getattr__(name)


def __dir__() -> list[str]:
    _attach()
    return __dir__()
