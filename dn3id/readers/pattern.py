"""`filename_format`: a pattern such as `{subject}_{session}`, searched in a path."""

import re

from dn3id.config.types import misspelling
from dn3id.errors import Dn3idError

FIELDS = ("subject", "session", "run", "label")
# Matching takes time exponential in the number of open-ended parts of one name.
MAX_OPEN_PARTS = 6
_FIXED = re.compile(r"\{(subject|session|label)=([^{}/]+)\}")
_TOKEN = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)?(?::([0-9]{1,2})?(?:\.([0-9]{1,2}))?([dsw])?)?\}|\*+|.", re.DOTALL)


class Pattern:
    """A field never crosses a folder, and is as short as it can be, unless it ends the pattern.

    As in DN3, `{subject:2}` is at least two characters and `{subject:.4}` at most four. `{session=1}` matches
    nothing, and gives every file that session.
    """

    def __init__(self, text: str, *, needs_subject: bool = True) -> None:
        self.text = text
        self.fields: list[str] = []
        self.fixed: dict[str, str] = dict(_FIXED.findall(text))
        text = _FIXED.sub("", text)
        tokens = list(_TOKEN.finditer(text.replace("\\", "/")))
        self._ends_in_field = bool(tokens) and len(tokens[-1][0]) > 1 and tokens[-1][0][0] == "{"
        parts, open_parts = [], 0
        for token in tokens:
            if token[0] in ("{", "}"):
                raise Dn3idError(f"'{text}' has a stray brace. Write fields as {{subject}} or {{subject:2}}.")
            open_parts = 0 if token[0] == "/" else open_parts + (token[0][0] in "{*")
            if open_parts > MAX_OPEN_PARTS:
                raise Dn3idError(f"'{text}' has more than {MAX_OPEN_PARTS} fields and stars in one name.")
            if token[0][0] == "{":
                parts.append(self._field(token, last=token is tokens[-1]))
            else:
                parts.append("[^/]*?" if token[0][0] == "*" else "[^/]" if token[0] == "?" else re.escape(token[0]))
        if twice := [name for name in self.fields if name in self.fixed]:
            raise Dn3idError(f"'{self.text}' both fixes {{{twice[0]}}} and takes it from the name. Keep one.")
        if needs_subject and "subject" not in (*self.fields, *self.fixed):
            raise Dn3idError(f"'{text}' has no {{subject}}. Mark the person's id, as in {{subject}}_{{session}}.")
        self._depth = text.replace("\\", "/").count("/") + 1
        self._regex = re.compile("".join(parts), re.IGNORECASE)

    def _field(self, token: re.Match[str], *, last: bool) -> str:
        name, least, most, kind = token.groups()
        if name in self.fields:
            return f"(?P={name})"
        if name and name not in FIELDS and (meant := misspelling(name, FIELDS)):
            raise Dn3idError(f"'{self.text}' has the unknown field {{{name}}}. Did you mean {{{meant}}}?")
        least = max(1, int(least or 1))
        if most and int(most) < least:
            raise Dn3idError(f"'{self.text}': the field {token[0]} can match nothing.")
        if last and token[2] and not most:
            most = least
        body = f"{'[0-9]' if kind == 'd' else '[^/]'}{{{least},{most or ''}}}{'' if last else '?'}"
        if not name:
            return body
        self.fields.append(name)
        return f"(?P<{name}>{body})"

    def search(self, path: str, extension: str = "") -> dict[str, str] | None:
        """The fields in a path with forward slashes. A match nearer the file's name wins."""
        if self._ends_in_field and extension:
            path = path[: -len(extension)]
        names = path.split("/")
        for first in range(len(names) - self._depth, -1, -1):
            if found := self._regex.search("/".join(names[first : first + self._depth])):
                return found.groupdict() | self.fixed
        return None
