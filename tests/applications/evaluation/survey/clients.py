"""A real server in a process of its own, on a free loopback port, and a rater who speaks HTTP to it."""

import io
import re
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlencode, urlsplit

from PIL import Image


@contextmanager
def serving(store, port=0):
    script = "import sys; from applications.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "survey", "serve", str(store), "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            greeting = process.stdout.readline()
            assert greeting, process.stderr.read()
            url = re.search(r"http\S+", greeting)[0]
            yield SimpleNamespace(url=url, port=urlsplit(url).port, process=process, store=store)
        finally:
            process.kill()


class Client:
    def __init__(self, port):
        self.port, self.cookie, self.token = port, "", ""

    def send(self, path, fields=None, **headers):
        """A GET, or with fields a POST. Redirections are not followed."""
        headers = {"Cookie": self.cookie, **{name.replace("_", "-"): value for name, value in headers.items()}}
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            if fields is None:
                connection.request("GET", path, headers=headers)
            else:
                headers["Content-Type"] = "application/x-www-form-urlencoded"
                connection.request("POST", path, urlencode(fields, doseq=True), headers)
            response = connection.getresponse()
            body = response.read()
        finally:
            connection.close()
        self.cookie = response.headers.get("Set-Cookie", self.cookie).split(";")[0]
        text = body.decode(errors="replace")
        if token := re.search(r'name="token" value="(\w+)"', text):
            self.token = token[1]
        return SimpleNamespace(status=response.status, headers=response.headers, body=body, text=text)

    def start(self, name=""):
        assert self.send("/start", {"name": name}).status == 303
        assert self.send("/rate/1").status == 200
        return self

    def score(self, page, place, score, **headers):
        return self.send(f"/rate/{page}", {"token": self.token, f"result-{place}": score}, **headers).status

    def identify(self, page, place):
        """The numbers of the image and the method that `make_survey` drew in this result."""
        return Image.open(io.BytesIO(self.send(f"/pictures/{page}/{place}.png").body)).getpixel((0, 0))[:2]
