"""The error of a reader that needs an option, in a form from which `dn3id init` can draft that option."""

from typing import Any

from dn3id.errors import Dn3idError


class MissingOptionError(Dn3idError):
    """`likely` is the value that the file suggests, if it suggests one."""

    def __init__(self, message: str, option: str = "", likely: Any = None) -> None:
        super().__init__(message)
        self.option, self.likely = option, likely
