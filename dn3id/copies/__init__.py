"""Recognising a recording after it was converted, cropped, filtered or otherwise changed. See docs/copies.md."""

from dn3id.copies.index import Index
from dn3id.copies.marking import Unmarked, marks_from, marks_of, unmarked

__all__ = ["Index", "Unmarked", "marks_from", "marks_of", "unmarked"]
