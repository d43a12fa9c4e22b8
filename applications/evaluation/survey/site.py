"""The pages that raters see, as a Flask application."""

import hmac
import sqlite3
import sys
from collections.abc import Collection
from datetime import timedelta

from flask import Blueprint, Flask, Response, abort, current_app, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue as Answer
from werkzeug.exceptions import HTTPException, ServiceUnavailable

from applications.evaluation.survey.guards import add_headers, check_request
from applications.evaluation.survey.live import LiveSurvey, NameTakenError, Rater
from applications.evaluation.survey.ratings import SCORES

_LONGEST_NAME = 80
_COOKIE_LIFE = timedelta(days=365)
_SEE_OTHER = 303

_pages = Blueprint("pages", __name__)


def make_site(survey: LiveSurvey, *, host_names: Collection[str] | None, largest_request: int) -> Flask:
    site = Flask(__name__)
    site.config["MAX_CONTENT_LENGTH"] = largest_request
    site.extensions["survey"] = survey
    site.jinja_env.trim_blocks = site.jinja_env.lstrip_blocks = True
    site.jinja_env.globals.update(survey=survey, scale=SCORES, longest_name=_LONGEST_NAME)
    site.before_request(lambda: check_request(host_names))
    site.after_request(add_headers)
    site.register_blueprint(_pages)
    return site


@_pages.get("/")
def welcome(problem: str = "", status: int = 200) -> Answer:
    return render_template("welcome.html", rater=_known_rater(), problem=problem), status


@_pages.post("/start")
def start() -> Answer:
    name = request.form.get("name", "")
    if len(name) > _LONGEST_NAME:
        return welcome(f"Please use a name of at most {_LONGEST_NAME} characters.", 400)
    try:
        return _let_in(_survey().add_rater(name))
    except NameTakenError:
        return welcome("That name is taken. If it is yours, continue with your code; if not, choose another.", 409)


@_pages.post("/resume")
def resume() -> Answer:
    rater = _survey().find_rater(request.form.get("code", ""))
    return _let_in(rater) if rater else welcome("No one has that code. Please check it.", 403)


@_pages.get("/rate")
def carry_on() -> Answer:
    """The first page that is not finished, or the thanks."""
    survey, rater = _survey(), _rater()
    scored = survey.scored_by_page(rater)
    for page, number in zip(survey.pages, scored, strict=True):
        if number < len(survey.places):
            return redirect(url_for(".rate", page=page), _SEE_OTHER)
    return render_template("done.html", rater=rater, scored=scored)


@_pages.get("/rate/<int:page>")
def rate(page: int) -> Answer:
    survey, rater = _survey(), _rater()
    _require_in(survey.pages, page)
    shown = {"scores": survey.scores(rater, page), "size": survey.size(rater, page)}
    return render_template("rate.html", rater=rater, page=page, scored=survey.scored_by_page(rater), **shown)


@_pages.post("/rate/<int:page>")
def save(page: int) -> Answer:
    """Takes single scores from the page's script, and the whole form from its buttons."""
    survey, rater = _survey(), _known_rater()
    if rater is None or not hmac.compare_digest(request.form.get("token", "").encode(), rater.token.encode()):
        abort(403, "This page was opened for another rater, so nothing was saved. Go to the start page to continue.")
    _require_in(survey.pages, page)
    scores, way = _posted_scores(survey), request.form.get("go")
    if way not in ("back", "next") and (way is not None or not scores):
        abort(400, "There was nothing to save.")
    survey.save(rater, page, scores)
    if way is None:
        return "", 204
    page += 1 if way == "next" else -1
    return redirect(url_for(".rate", page=page) if page in survey.pages else url_for(".carry_on"), _SEE_OTHER)


@_pages.get("/pictures/<int:page>/input.png")
@_pages.get("/pictures/<int:page>/<int:place>.png")
def picture(page: int, place: int | None = None) -> Answer:
    survey, rater = _survey(), _known_rater() or abort(403, "Please start the survey first.")
    _require_in(survey.pages, page)
    if place is not None:
        _require_in(survey.places, place)
    return Response(survey.picture(rater, page, place), mimetype="image/png")


@_pages.app_errorhandler(HTTPException)
def _explain(error: HTTPException) -> Answer:
    return render_template("problem.html", error=error), error.code or 500, error.get_headers()


@_pages.app_errorhandler(sqlite3.Error)
def _report_store_failure(error: sqlite3.Error) -> Answer:
    print(f"error: cannot use the survey's file, so a rater was asked to wait: {error}", file=sys.stderr)
    return _explain(ServiceUnavailable("The survey cannot reach its file just now. Please try again."))


def _posted_scores(survey: LiveSurvey) -> dict[int, int]:
    places, values = {f"result-{place}": place for place in survey.places}, {str(score): score for score in SCORES}
    scores = {}
    for field, posted in request.form.lists():
        if field not in ("token", "go"):
            if field not in places or len(posted) > 1 or posted[0] not in values:
                abort(400, "Each result takes one score, from 1 to 5. Nothing was saved.")
            scores[places[field]] = values[posted[0]]
    return scores


def _survey() -> LiveSurvey:
    survey: LiveSurvey = current_app.extensions["survey"]
    return survey


def _cookie_name() -> str:
    return f"rater-{_survey().id}"  # Surveys on different ports of one host share their cookies.


def _known_rater() -> Rater | None:
    return _survey().find_rater(request.cookies.get(_cookie_name(), ""))


def _rater() -> Rater:
    """A stranger, who may have been sent a rater's address, goes to the start page."""
    return _known_rater() or abort(redirect(url_for(".welcome"), _SEE_OTHER))


def _let_in(rater: Rater) -> Answer:
    response = redirect(url_for(".carry_on"), _SEE_OTHER)
    response.set_cookie(_cookie_name(), rater.code, max_age=_COOKIE_LIFE, httponly=True, samesite="Lax")
    return response


def _require_in(numbers: range, number: int) -> None:
    if number not in numbers:
        abort(404, "The survey has no such page or picture.")
