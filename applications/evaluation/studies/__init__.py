"""The papers' experiments, on bundled samples or on a folder of images. A module for each; see docs/papers.md."""

from applications.evaluation.studies.running import StudyReport, run_study

__all__ = ["StudyReport", "run_study"]
