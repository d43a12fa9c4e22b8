"""A blind survey in which people score each method's results, and its analysis.

After Kawai, Sato and Yokoya, "A Study on Qualitative and Quantitative Evaluation for Image Inpainting".
"""

from applications.evaluation.survey.analysis import Analysis, analyse_ratings
from applications.evaluation.survey.creating import create_survey
from applications.evaluation.survey.rating_files import read_ratings, write_ratings
from applications.evaluation.survey.ratings import Ratings
from applications.evaluation.survey.report import write_report
from applications.evaluation.survey.serving import serve_survey

__all__ = [
    "Analysis",
    "Ratings",
    "analyse_ratings",
    "create_survey",
    "read_ratings",
    "serve_survey",
    "write_ratings",
    "write_report",
]
