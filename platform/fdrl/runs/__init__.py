"""Run folders: the record of a study."""
