"""An interior point solver for conditional models and complementarity problems. See docs/python.md.

Importing it starts PETSc and registers the SNES type "ipsr".
"""

from ._library import SETTINGS as _SETTINGS

__version__ = _SETTINGS["version"]
