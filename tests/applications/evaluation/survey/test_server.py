import re
import signal
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPException
from itertools import product

import numpy as np
import pytest

from applications.evaluation.survey import read_ratings, serve_survey
from applications.evaluation.survey.serving import site_url
from tests.applications.evaluation.survey.clients import Client, serving
from tests.applications.evaluation.survey.synthetic import IMAGES, METHODS, make_survey

SLOTS = list(product(range(1, len(IMAGES) + 1), range(1, len(METHODS) + 1)))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(make_survey(tmp_path_factory.mktemp("served") / "survey.db", title="<i>Trial</i>")) as running:
        yield running


@pytest.fixture
def rater(server):
    return Client(server.port).start()


def stored(store):
    ratings = read_ratings(store)
    return {
        (ratings.raters[r], IMAGES.index(ratings.images[i]), METHODS.index(ratings.methods[m])): ratings.scores[i, r, m]
        for i, r, m in np.argwhere(~np.isnan(ratings.scores))
    }


def test_it_listens_on_loopback_by_default(server):
    assert server.url == f"http://127.0.0.1:{server.port}/"
    assert site_url("::1", 80) == "http://[::1]:80/"


def test_nothing_that_a_rater_receives_names_a_method(rater):
    pages = [rater.send(path) for path in ("/", "/rate", "/rate/1", "/rate/4", "/rate/9")]
    links = {link for page in pages for link in re.findall(r'(?:src|href)="([^"]+)"', page.text)}
    assert {"/pictures/1/input.png", "/pictures/4/3.png", "/static/rate.js"} <= links
    assert all(re.match(r"/(?!/)", link) for link in links)  # nothing from another host
    for answer in [*pages, *map(rater.send, links)]:
        assert not re.search("|".join(METHODS + IMAGES), f"{answer.headers}{answer.text}", re.IGNORECASE)
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


def test_the_results_of_an_image_come_with_identical_headers(rater):
    answers = [rater.send(f"/pictures/2/{place}.png") for place in (1, 2, 3)]
    headers = [{name: value for name, value in each.headers.items() if name != "Date"} for each in answers]
    assert headers[0] == headers[1] == headers[2]
    assert not {"etag", "last-modified", "content-disposition"} & set(map(str.lower, headers[0]))
    assert len({each.body for each in answers}) == 3


def test_orders_differ_between_raters_and_pages(server):
    raters = [Client(server.port).start() for _ in range(12)]
    seen = np.array([[each.identify(*slot) for slot in SLOTS] for each in raters]).reshape(12, 4, 3, 2)
    images, methods = seen[..., 0], seen[..., 1]
    assert (np.sort(methods) == [0, 1, 2]).all()
    assert (np.sort(images, axis=1) == np.arange(4)[:, None]).all()
    # By chance, each of these would fail less than once in a hundred million runs.
    assert len(np.unique(images[:, 0, 0])) > 1 or len(np.unique(images[:, 1, 0])) > 1
    assert len(np.unique(methods[images == 0].reshape(12, 3), axis=0)) > 1
    assert (methods[:, 0] != methods[:, 1]).any()


def test_a_code_resumes_on_another_device(server, rater):
    for place in 1, 2, 3:
        assert rater.score(1, place, place + 1) == 204
    code, phone = re.search(r'id="own-code">([\w-]+)<', rater.send("/rate/1").text)[1], Client(server.port)
    assert phone.send("/resume", {"code": code[:-1]}).status == 403
    assert phone.send("/rate/1").headers["Location"] == "/"
    assert phone.send("/resume", {"code": f" {code.lower()} "}).status == 303
    assert phone.send("/rate").headers["Location"] == "/rate/2"
    assert re.findall(r'value="(\d)" required checked', phone.send("/rate/1").text) == ["2", "3", "4"]
    assert [phone.identify(*slot) for slot in SLOTS] == [rater.identify(*slot) for slot in SLOTS]


def test_the_form_works_without_the_script(server):
    rater = Client(server.port).start("no script")

    def press(page, way, **scores):
        return rater.send(f"/rate/{page}", {"token": rater.token, "go": way, **scores}).headers["Location"]

    full = {f"result-{place}": 5 for place in (1, 2, 3)}
    assert [press(page, "next", **full) for page in (1, 2, 4)] == ["/rate/2", "/rate/3", "/rate"]
    assert rater.send("/rate").headers["Location"] == "/rate/3"
    assert press(3, "back") == "/rate/2"
    press(3, "next", **full)
    assert "All 12 of your scores are saved" in rater.send("/rate").text


@pytest.mark.parametrize("score", ["0", "6", "-1", "3.0", "", "three", "\u0663", "1 OR 1=1", ["2", "3"]])
def test_a_bad_score_saves_nothing(server, rater, score):
    before = stored(server.store)
    assert rater.send("/rate/1", {"token": rater.token, "result-1": 4, "result-2": score}).status == 400
    assert stored(server.store) == before


def test_only_the_surveys_own_results_take_scores(server, rater):
    before = stored(server.store)
    assert [rater.score(*slot, 3) for slot in ((1, 0), (1, 4), (0, 1), (5, 1))] == [400, 400, 404, 404]
    assert rater.send("/rate/1", {"token": rater.token}).status == 400
    assert rater.send("/rate/1", {"token": rater.token, "result-1": 3, "rater": 1}).status == 400
    assert stored(server.store) == before


def test_only_the_surveys_own_pictures_are_served(server, rater):
    paths = ["0/1.png", "5/1.png", "1/0.png", "1/4.png", "5/input.png", "1/original.png", f"{'9' * 5000}/1.png"]
    others = ["/survey.db", "/static/../store.py", "/static/%2e%2e/store.py", "/static/", "/pictures/1/../../survey.db"]
    assert {rater.send(path).status for path in [*(f"/pictures/{each}" for each in paths), *others]} == {404}
    assert Client(server.port).send("/pictures/1/1.png").status == 403


def test_oversized_requests_are_refused(server, rater):
    assert rater.send("/start", {}, Content_Length="100000000").status == 413  # without waiting for the body
    assert rater.send("/start", {"name": "n" * 81}).status == 400
    assert rater.score(1, 1, 3) == 204


def test_one_raters_form_is_no_good_for_another(server, rater):
    other, stranger, before = Client(server.port).start(), Client(server.port), stored(server.store)
    other.token = stranger.token = rater.token
    assert other.score(1, 1, 3) == stranger.score(1, 1, 3) == 403
    for rater.token in "", "é":
        assert rater.score(1, 1, 3) == 403
    assert stored(server.store) == before


def test_another_sites_posts_are_refused(server, rater):
    before = stored(server.store)
    origins = ["http://elsewhere.invalid", "null", f"http://127.0.0.1:{server.port - 1}"]
    for headers in [
        *({"Origin": each} for each in origins),
        *({"Sec_Fetch_Site": s} for s in ("cross-site", "same-site")),
    ]:
        assert rater.score(1, 1, 3, **headers) == 403
        assert Client(server.port).send("/start", {"name": ""}, **headers).status == 403
    assert stored(server.store) == before
    assert rater.score(1, 1, 3, Origin=server.url.rstrip("/")) == 204
    assert rater.score(1, 1, 4, Origin="https://proxy.invalid", Sec_Fetch_Site="same-origin") == 204


def test_on_loopback_another_host_name_is_refused(server, rater):
    for host in "elsewhere.invalid", f"localhost.elsewhere.invalid:{server.port}", "":
        answer = rater.send("/", Host=host)
        assert answer.status == 403
        assert "Trial" not in answer.text
    assert rater.send("/", Host=f"localhost:{server.port}").status == 200


def test_names_stay_text_and_are_not_shared(server):
    rater = Client(server.port).start('"><b>Zoë</b>')
    taken = Client(server.port).send("/start", {"name": ' "><B>ZOË</B>'})
    assert taken.status == 409
    for page in rater.send("/").text, rater.send("/rate/1").text, taken.text:
        assert "&lt;b&gt;zoë" in page.lower()
        assert "&lt;i&gt;Trial" in page
        assert not re.search("<[bi]>", page, re.IGNORECASE)


def test_forty_raters_at_once_lose_nothing(tmp_path):
    together = threading.Barrier(40, timeout=60)

    def take_part(number):
        rng, name, given = np.random.default_rng(number), f"synthetic {number}", {}
        together.wait()
        rater = Client(running.port).start(name)
        for slot in [*SLOTS, SLOTS[0]]:  # and one change of mind
            given[name, *rater.identify(*slot)] = score = rng.integers(1, 6)
            assert rater.score(*slot, score) == 204
        return given

    with serving(make_survey(tmp_path / "survey.db")) as running, ThreadPoolExecutor(40) as pool:
        expected = {key: score for given in pool.map(take_part, range(40)) for key, score in given.items()}
        running.process.send_signal(signal.SIGTERM)
        assert running.process.communicate(timeout=60) == ("", "")
    assert len(expected) == 40 * 12
    assert stored(running.store) == expected


def test_acknowledged_ratings_survive_a_kill(tmp_path):
    store, acknowledged = make_survey(tmp_path / "survey.db"), {}

    def rate_until_the_end(name):
        with suppress(OSError, HTTPException):
            for number, slot in enumerate(SLOTS):
                assert raters[name].score(*slot, 1 + number % 5) == 204
                acknowledged[name, *layouts[name][number]] = 1 + number % 5
                if len(acknowledged) >= 30:
                    running.process.kill()  # while the others are being written

    with serving(store) as running, ThreadPoolExecutor(6) as pool:
        raters = {name: Client(running.port).start(name) for name in "abcdef"}
        layouts = {name: [rater.identify(*slot) for slot in SLOTS] for name, rater in raters.items()}
        list(pool.map(rate_until_the_end, raters))
        assert running.process.wait(60) == -signal.SIGKILL
    assert len(acknowledged) >= 30
    assert acknowledged.items() <= stored(store).items()
    with closing(sqlite3.connect(store)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    with serving(store) as running:
        raters["a"].port = running.port
        assert [raters["a"].identify(*slot) for slot in SLOTS] == layouts["a"]
        assert raters["a"].score(4, 3, 5) == 204
        store.rename(tmp_path / "moved.db").unlink()
        assert raters["a"].score(4, 3, 1) == 503  # What cannot be kept is not acknowledged.


def test_a_port_in_use_is_named(server):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ValueError, match="choose another host or port"),
    ):
        serve_survey(server.store, port=taken.getsockname()[1])
    with pytest.raises(ValueError, match="from 0 to 65535"):
        serve_survey(server.store, port=70000)
