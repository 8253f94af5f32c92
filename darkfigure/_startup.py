"""Makes sure that `flows`, `linkage` and `estimation` are darkfigure's, since users have them too.

Any import here could find a user's file, so the top of this module has only what Python has loaded
at start-up.
"""

import os
import sys

_PACKAGES = ("flows", "linkage", "estimation")
_HOME = os.path.dirname(os.path.dirname(__file__))


def secure_own_packages() -> None:
    """The command owns its process, and mends the import path. A program's path is left alone."""
    if _is_the_command():
        _exclude_the_working_folder()
        return
    for name in _PACKAGES:
        _refuse_if_hidden(name)
    # The rest loads later, when the working folder or the path may have changed.
    for name in _PACKAGES:
        __import__(name)


def _is_the_command() -> bool:
    """Python imports the package before its `__main__`, so only the arguments can tell."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":
        module = sys.orig_argv[-len(sys.argv)]
        return (module.partition("m")[2] if module.startswith("-") else module) == "darkfigure"
    script = os.path.realpath(program) if os.path.islink(program) else program
    return os.path.basename(script) in ("darkfigure", "darkfigure.exe", "darkfigure-script.py")


def _exclude_the_working_folder() -> None:
    sys.path.insert(0, _HOME)
    try:
        from flows.working_folder import exclude_from_imports
    finally:
        sys.path.remove(_HOME)
    exclude_from_imports()


def _refuse_if_hidden(name: str) -> None:
    from importlib.util import find_spec

    if loaded := sys.modules.get(name):
        file = getattr(loaded, "__file__", None)
    elif spec := find_spec(name):  # which does not execute it
        file = spec.origin
    else:
        return
    own = os.path.realpath(os.path.join(_HOME, name))
    if file and os.path.realpath(os.path.dirname(file)) == own:
        return
    culprit = file or f"Another module called '{name}'"
    if os.path.basename(culprit) == "__init__.py":
        culprit = os.path.dirname(culprit) + os.sep
    raise ImportError(
        f"{culprit} {'is already imported, and ' if loaded else ''}hides darkfigure's own package "
        f"'{name}'. Rename it (to my_{name}, say) or move it into a package of yours, and start "
        "Python again. Or use the darkfigure command, which ignores the working folder's modules.",
        name=name,
        path=file,
    )
