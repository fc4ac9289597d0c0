"""The page in Firefox, driven over WebDriver BiDi, since Playwright needs a build of its own."""

import asyncio
import contextlib
import itertools
import json
import os
import re
import subprocess

import psutil
import pytest
from tornado.websocket import websocket_connect

import labs_pce
from benchmarks.dashboard_rig import PATIENCE, Served, wait_for

pytestmark = pytest.mark.browser

QUIET = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "dom.push.connection.enabled": False,
    "app.normandy.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
}
# Waits for the first element, in any shadow root, that fits a selector and a pattern.
FIND = """(async (selector, pattern) => {
    const within = (root) => [...root.querySelectorAll("*")]
        .flatMap((element) => [element, ...element.shadowRoot ? within(element.shadowRoot) : []]);
    for (;;) {
        const found = within(document).find((element) => element.matches(selector)
            && element.checkVisibility() && RegExp(pattern).test(element.textContent));
        if (found) return found.scrollIntoView({block: "center"}), found;
        await new Promise((resolve) => setTimeout(resolve, 200));
    }
})"""
# A dialog slides in and is laid out late, so a click at its first place could miss.
AT_REST = """async (element) => {
    for (let before, still = 0; still < 3; ) {
        await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve, 100)));
        const box = element.getBoundingClientRect(), place = JSON.stringify(box);
        const onTop = element.getRootNode()
            .elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
        still = place === before && element.contains(onTop) ? still + 1 : 0;
        before = place;
        if (!still) element.scrollIntoView({block: "center"});
    }
}"""


class Firefox:
    def __init__(self, runner, address):
        async def connect():
            return await websocket_connect(f"{address}/session")

        self._runner, self._ids, self.socket = runner, itertools.count(), runner.run(connect())
        self._context = {}
        self.ask("session.new", capabilities={})
        self._context = {"context": self.ask("browsingContext.getTree")["contexts"][0]["context"]}

    def ask(self, method, **params):
        async def exchange():
            command = {"id": next(self._ids), "method": method, "params": self._context | params}
            await self.socket.write_message(json.dumps(command))
            return json.loads(await self.socket.read_message())

        answer = self._runner.run(asyncio.wait_for(exchange(), PATIENCE))
        assert answer["type"] == "success", answer
        return answer["result"]

    def find(self, selector, pattern=""):
        script = f"{FIND}(...{json.dumps([selector, pattern])})"
        found = self.ask(
            "script.evaluate", expression=script, target=self._context, awaitPromise=True
        )
        return {"sharedId": found["result"]["sharedId"]}

    def click(self, selector, text):
        origin = {"type": "element", "element": self.find(selector, f"^{text}$")}
        self.ask(
            "script.callFunction",
            functionDeclaration=AT_REST,
            arguments=[origin["element"]],
            target=self._context,
            awaitPromise=True,
        )
        steps = [{"type": "pointerMove", "x": 0, "y": 0, "origin": origin}]
        steps += [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self.ask("input.performActions", actions=[{"type": "pointer", "id": "m", "actions": steps}])


@pytest.fixture
def firefox(program, tmp_path):
    path, profile, log = program("firefox-esr", "firefox"), tmp_path / "profile", tmp_path / "log"
    saving = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    profile.mkdir()
    lines = (f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in (QUIET | saving).items())
    (profile / "user.js").write_text("".join(lines), encoding="utf-8")
    command = [path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]
    with log.open("wb") as stream, asyncio.Runner() as runner:
        home = os.environ | {"HOME": str(tmp_path)}
        process = psutil.Popen(command, stdout=stream, stderr=subprocess.STDOUT, env=home)
        try:
            driven = Firefox(runner, Served(process, log).printed(r"listening on (ws://\S+)\s"))
            with contextlib.closing(driven.socket):
                yield driven
        finally:
            process.terminate()
            process.wait()


def test_firefox_trains_downloads_and_uploads(firefox, served, tmp_path):
    firefox.ask("browsingContext.setViewport", viewport={"width": 1366, "height": 800})
    firefox.ask("browsingContext.navigate", url=served.url + "?length=7", wait="complete")
    firefox.find(".chart .xtick")
    firefox.click("button", "Start")
    firefox.find("[role=status]", "Reached the proven optimum, 3")
    firefox.find(".chart .js-line[d]")
    firefox.click("button", "Share")
    firefox.click("button", "Copy link")
    firefox.find("button", "Copied")
    firefox.click("a", "Sequence")
    (file,) = wait_for(lambda: [f for f in tmp_path.glob("labs-*.txt") if f.stat().st_size])
    assert labs_pce.check(file.read_text(encoding="utf-8"))[0].energy == 3

    firefox.click(".pnx-dialog-close", ".")
    firefox.click(".bk-tab", "Results")
    firefox.ask("input.setFiles", element=firefox.find("[type=file]"), files=[str(file)])
    firefox.find("tr", rf"8\.1667[^]*{re.escape(file.name)}")
