"""Recognising a recording after it was converted, cropped, filtered or otherwise changed.

See docs/reference/copies.md.
"""

from dn3id.copies.index import Index, copies_among
from dn3id.copies.marking import Unmarked, marks_from, marks_of, unmarked

__all__ = ["Index", "Unmarked", "copies_among", "marks_from", "marks_of", "unmarked"]
