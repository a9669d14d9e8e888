"""Run a module under `python -I -S`, which starts in a fraction of the usual time.

Usage: python -I -S launch.py MODULE [ARGUMENT...]

Installed packages stay importable: `site` is loaded at the first import that needs it.
"""

import os
import sys


class LateSite:
    """A last-resort finder that adds site-packages to the path, once."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if (
            path is not None
            or name.startswith("_")
            or name in sys.stdlib_module_names
            or name == "org"
        ):
            return None
        sys.meta_path.remove(self)  # type: ignore[arg-type]
        import importlib.util
        import site

        site.main()
        # A system's Python does not know where netrig and its plug-ins are installed.
        for folder in filter(None, os.environ.get("NETRIG_SITE", "").split(":")):
            site.addsitedir(folder)
        return importlib.util.find_spec(name)


def main() -> None:
    # In a system, its own libraries go before the host's, which may be built for another Python.
    if "NETRIG_SITE" in os.environ:
        sys.path.append("/usr/lib/python3/dist-packages")
    # The folder above this package comes last, so that it never shadows the standard library.
    sys.path.append(__file__.rsplit("/", 2)[0])
    # -I drops PYTHONPATH, which may hold plug-ins. Our children start in other folders.
    if added := [os.path.abspath(p) for p in os.environ.get("PYTHONPATH", "").split(":") if p]:
        sys.path += added
        os.environ["PYTHONPATH"] = ":".join(added)
    sys.dont_write_bytecode = bool(os.environ.get("PYTHONDONTWRITEBYTECODE"))
    sys.meta_path.append(LateSite())  # type: ignore[arg-type]
    del sys.argv[0]
    import runpy

    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
