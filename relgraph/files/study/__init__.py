"""Study files: a system, its data and a question, in a folder. docs/study-file.md has the keys."""

from relgraph.files.study.reading import STUDY_FILE, Study, open_fault_trees, open_study, read_study

__all__ = ["STUDY_FILE", "Study", "open_fault_trees", "open_study", "read_study"]
