"""Recognising a recording after it was converted, cropped, filtered or otherwise changed. See docs/copies.md."""

from dn3id.copies.index import Index
from dn3id.copies.marking import marks_of

__all__ = ["Index", "marks_of"]
