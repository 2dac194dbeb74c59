"""Drives a headless Chromium through its DevTools pipe, which needs no port and no driver."""

import base64
import json
import os
import signal
import subprocess
from contextlib import contextmanager

_FLAGS = (
    *("--headless", "--no-sandbox", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"),
    *("--remote-debugging-pipe", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-extensions", "--host-resolver-rules=MAP * ~NOTFOUND"),
)


class Browser:
    """One tab. `errors` collects its pages' errors, and `requests` the addresses they asked for."""

    def __init__(self, process, size):
        self._process, self._unread, self._count, self._session = process, b"", 0, {}
        self.errors, self.requests = [], []
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Runtime", "Network", "Log", "Page"):
            self.call(f"{domain}.enable")
        width, height = size
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    def call(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._next()).get("id") != self._count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, path):
        self.call("Page.navigate", url=path.resolve().as_uri())
        while self._next().get("method") != "Page.loadEventFired":
            pass

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_until(self, condition):
        while not self.evaluate(f"new Promise(requestAnimationFrame).then(() => Boolean({condition}))"):
            assert not self.errors

    def mouse(self, action, x, y):
        self.call(
            "Input.dispatchMouseEvent",
            type=action,
            x=x,
            y=y,
            button="left",
            buttons=int(action != "mouseReleased"),
            clickCount=1,
        )

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def _next(self):
        while b"\0" not in self._unread:
            chunk = self._process.stdout.read1()
            assert chunk, "Chromium ended"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        method, params = message.get("method"), message.get("params", {})
        if method == "Network.requestWillBeSent":
            self.requests.append(params["request"]["url"])
        level = params.get("entry", {}).get("level") or params.get("type")
        if method == "Runtime.exceptionThrown" or level == "error":
            self.errors.append(params)
        return message


@contextmanager
def chromium(profile, size=(900, 600)):
    # Chromium reads its commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", f"--user-data-dir={profile}"]
    with subprocess.Popen(
        [*command, *_FLAGS], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            yield Browser(process, size)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
