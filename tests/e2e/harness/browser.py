"""Headless Chromium, driven through its DevTools pipe. Only for tests marked `isolated`."""
import itertools
import json
import os
import select
import signal
import subprocess

from .programs import SEARCH_PATH, is_isolated, run
from .waiting import PATIENCE, eventually

OPTIONS = ["--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--hide-scrollbars",
           "--disable-background-networking", "--disable-component-update",
           "--disable-dev-shm-usage", "--remote-debugging-pipe"]
KEY_CODES = {"Tab": 9, "Enter": 13, "End": 35, "Home": 36, "ArrowLeft": 37, "ArrowRight": 39}
COMPLAINTS = ("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")


def trust(profile, *authorities):
    """Makes a profile that trusts these."""
    database = profile / ".pki/nssdb"
    database.mkdir(parents=True)
    run("certutil", "-d", f"sql:{database}", "-N", "--empty-password")
    for ca in authorities:
        run("certutil", "-d", f"sql:{database}", "-A", "-t", "C,,", "-n", ca.cert, "-i", ca.cert)
    return profile


def accustom(profile):
    """Chromium loads GSSAPI only once it has seen Negotiate, and fails the requests until then."""
    (profile / "Local State").write_text(
        json.dumps({"net": {"received_http_auth_negotiate_headers": True}}))
    return profile


class Browser:
    """One tab. `console` gathers whatever the developer's console would show. `login` is the
    name and password to type into a prompt."""

    def __init__(self, profile, *options, environment=(), login=None):
        assert is_isolated()
        self.console = []
        self._login = login
        self._unread = b""
        self._numbers = itertools.count(1)
        self._session = {}
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh",
             *OPTIONS, f"--user-data-dir={profile}", *options],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, start_new_session=True,
            env={"PATH": SEARCH_PATH, "HOME": str(profile), "DBUS_SESSION_BUS_ADDRESS": "disabled:",
                 "DBUS_SYSTEM_BUS_ADDRESS": "disabled:", **dict(environment)})

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 3 * PATIENCE)[0], "no answer"
            data = self._process.stdout.read(1 << 16)
            assert data, "Chromium has exited"
            self._unread += data
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def _send(self, method, **params):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        return number

    def call(self, method, **params):
        number = self._send(method, **params)
        while (answer := self._receive()).get("id") != number:
            if answer.get("method") in COMPLAINTS:
                self.console.append(answer["params"])
            elif answer.get("method") == "Fetch.requestPaused":
                self._send("Fetch.continueRequest", requestId=answer["params"]["requestId"])
            elif answer.get("method") == "Fetch.authRequired":
                self._send("Fetch.continueWithAuth", requestId=answer["params"]["requestId"],
                           authChallengeResponse={"response": "ProvideCredentials",
                                                  "username": self._login[0],
                                                  "password": self._login[1]})
        assert "result" in answer, answer
        return answer["result"]

    def visit(self, url):
        if not self._session:
            tab = self.call("Target.createTarget", url="about:blank")
            self._session = self.call("Target.attachToTarget", **tab, flatten=True)
            self.call("Log.enable")
            self.call("Runtime.enable")
            if self._login:
                self.call("Fetch.enable", handleAuthRequests=True)
        outcome = self.call("Page.navigate", url=url)
        assert "errorText" not in outcome, outcome

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"].get(
            "value")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({json.dumps(selector)})?.textContent") or ""

    def shows(self, selector, text):
        eventually(lambda: text in self.text(selector), f"{selector} to show {text!r}")

    def click(self, selector, text=""):
        """Clicks the first of these that has the text, once it is there and has stopped moving."""
        script = f"""{{
            const found = [...document.querySelectorAll({json.dumps(selector)})]
                .find(each => each.textContent.includes({json.dumps(text)}));
            found?.scrollIntoView({{block: "center"}});
            const box = found?.getClientRects()[0];
            box && !document.querySelector("[aria-busy=true], .loading") &&
                [box.x + Math.min(box.width / 2, 20), box.y + box.height / 2]}}"""
        x, y = eventually(lambda: self.evaluate(script), f"{selector} with {text!r}")
        for kind in "mousePressed", "mouseReleased":
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def press(self, *keys):
        """Each is a character, or a name in KEY_CODES."""
        for key in keys:
            text = "\r" if key == "Enter" else "" if key in KEY_CODES else key
            for kind in "keyDown", "keyUp":
                self.call("Input.dispatchKeyEvent", type=kind, key=key, text=text,
                          windowsVirtualKeyCode=KEY_CODES.get(key, 0))

    def emulate(self, width, scheme="light", height=900, scale=1):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=scale, mobile=False)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
