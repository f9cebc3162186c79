"""Study files and automatic saves. docs/study-format.md describes both."""

from .files import remove_leftovers, replacing
from .manifest import Damaged
from .store import Slot, all_slots, data_folder
from .study_file import load_study, save_study

__all__ = ["Damaged", "Slot", "all_slots", "data_folder", "load_study", "remove_leftovers", "replacing", "save_study"]
