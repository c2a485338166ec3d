"""Recordings in tables of text: a headset's export, a spreadsheet, or an ARFF file."""

from pathlib import Path

from dn3id.readers.recording import Recording
from dn3id.readers.sheets.options import TableOptions, file_beside
from dn3id.readers.sources import Part


class TableReader(TableOptions):
    """The work is in `readers.sheets`, which needs pandas and so is imported late."""

    def read(self, path: Path) -> Recording:
        return self.read_part(path, None)

    def read_part(self, path: Path, part: Part | None) -> Recording:
        from dn3id.readers.sheets.opening import open_part
        from dn3id.readers.sheets.reading import interpret

        return interpret(self, open_part(self, path, part), path).recording

    def parts(self, path: Path) -> list[Part]:
        """The people and sessions that the columns `subject` and `session` name."""
        from dn3id.readers.sheets.opening import parts_of

        return parts_of(self, path)

    def companions(self, path: Path) -> list[Path]:
        return list(filter(None, [file_beside(path)]))
