"""The live page in Chromium, on runs with real faults. Screenshots are left in each test's folder."""

import os
import re
import shutil
import signal
import subprocess
import time

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from namespaces import needs_namespaces, private_network
from support import COMMAND, ROOT, cli, eventually, is_alive, small, under_way, write_experiment

pytestmark = [pytest.mark.system, pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")]

SOON_MS, AT_LAST_MS = 5000, 25_000
SLOWED = """
import os, time, saddlenet

class Slowed(saddlenet.Cost):
    dimension = 2

    def value(self, x, agent, round):
        return ((x - int(agent) / 10) ** 2).sum()

    def gradient(self, x, agent, round):
        if agent == "3" and os.path.exists(__file__ + ".on"):
            open(__file__ + ".felt", "w").close()
            time.sleep(0.2)
        return 2 * (x - int(agent) / 10)
"""


@pytest.fixture
def visit(no_process_left_behind):
    """Opens the address that a process prints. The page must fetch nothing from elsewhere, and raise no error."""
    with sync_playwright() as playwright:
        flags = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, requests, errors = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.on(
            "console",
            lambda message: (
                re.search("Security Policy|TypeError: (?!Failed)", message.text) and errors.append(message.text)
            ),
        )

        def visitor(process):
            page.goto(eventually(lambda: re.search(r"(http://\S+)\n", process.output), "it gives the address")[1])
            return page

        yield visitor
        browser.close()
    assert not errors
    assert all(url.startswith("http://127.0.0.1:") for url in requests)


def says(page, text, within_ms=AT_LAST_MS):
    expect(page.locator("h1")).to_contain_text(text, timeout=within_ms)


@needs_namespaces
@pytest.mark.parametrize("pacing", ["lockstep", "slotted"])
def test_a_cut_link_and_a_slowed_agent_are_named_within_five_seconds(pacing, start, visit, tmp_path):
    (tmp_path / "slowed.py").write_text(SLOWED)
    document = small(rounds=10**7, graph={"kind": "ring", "agents": 5}, pacing={"kind": pacing})
    file = write_experiment(tmp_path, document | {"problem": {"kind": "custom", "class": "slowed:Slowed"}})
    cli("keygen", "--out", credential := tmp_path / "cluster.pem")
    with private_network(5) as (hub, hosts):
        where, env = [f"{hub.address}:7700", "--credential", credential], os.environ.copy()
        env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *filter(None, [env.get("PYTHONPATH")])])
        run = start("run", file, "--out", tmp_path / "run", "--listen", *where, command=[*hub.prefix, *COMMAND])
        for k, host in enumerate(hosts):
            join = ["agent", "--coordinator", *where, "--name", k, "--allow", "slowed"]
            start(*join, command=[*host.prefix, *COMMAND], env=env)
        page = visit(start("watch", "run", "--listen", "127.0.0.1:0", cwd=tmp_path))
        says(page, "Running well")
        expect(page.locator(".plot .main-svg").first).to_be_visible(timeout=AT_LAST_MS)

        began = time.monotonic()
        (tmp_path / "slowed.py.on").touch()
        eventually((tmp_path / "slowed.py.felt").exists, "the agent is slow")
        for near, far in (hosts[:2], hosts[1::-1]):
            near.drop(f"ip saddr {far.address} meta l4proto udp")
        both = re.compile(r"(:|but) agent “3” is [^;]*slow[^;]*; the link between “0” and “1” [a-z ]+\.$")
        says(page, both, SOON_MS - 1000 * (time.monotonic() - began))
        print(f"{pacing}: both were named after {time.monotonic() - began:.1f} s")
        page.screenshot(path=tmp_path / "wide.png")
        page.set_viewport_size({"width": 360, "height": 740})
        page.get_by_role("button", name="The link between").press("Enter")
        expect(page.locator("#subject")).to_have_text("The link between “0” and “1”")
        page.screenshot(path=tmp_path / "narrow.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        run.kill()
        says(page, "The run has died", SOON_MS)


def test_run_watch_names_frozen_and_dead_agents_and_leaves_no_server(start, visit, tmp_path):
    file = write_experiment(tmp_path, small(rounds=10**7, graph={"kind": "ring", "agents": 4}))
    run = start("run", file, "--out", tmp_path / "run", "--watch-listen", "127.0.0.1:0", "--watch-token", "t" * 16)
    page, agents = visit(run), under_way(tmp_path / "run")["agents"]
    children = psutil.Process(run.pid).children(recursive=True)
    says(page, "Running well")
    os.kill(agents[2]["pid"], signal.SIGSTOP)
    says(page, "agent “2” has gone silent.", SOON_MS)
    os.kill(agents[2]["pid"], signal.SIGKILL)
    says(page, "agent “2” is gone", SOON_MS)
    assert "token" not in page.url
    run.kill()
    says(page, "died")
    eventually(lambda: not any(is_alive(child.pid) for child in children), "the server and the agents have ended")


def test_robots_with_markup_for_names_by_keyboard(start, visit, tmp_path):
    names = ["<img src=x onerror=alert(1)>", "<b>bold</b>", "plain"]
    rows = [f"{name},{10 * k},0,{20 - 10 * k},15\n" for k, name in enumerate(names)]
    (tmp_path / "robots.csv").write_text("name,x,y,goal_x,goal_y\n" + "".join(rows))
    server = start("watch", tmp_path / "run", "--listen", "127.0.0.1:0")
    data = ["--set", f"problem.data={tmp_path / 'robots.csv'}", "--set", "rounds=40"]
    page = visit(server)
    says(page, "no run in this folder yet")
    subprocess.run([*COMMAND, "simulate", ROOT / "examples/robots.toml", *data, "--out", tmp_path / "run"], check=True)
    says(page, "Finished all 40 rounds")
    expect(page.locator("#map-round")).to_have_text("Round 40", timeout=AT_LAST_MS)
    expect(page.locator(".plot .main-svg").first).to_be_visible(timeout=AT_LAST_MS)
    page.screenshot(path=tmp_path / "robots.png")
    last = page.locator(".robot").first.get_attribute("style")
    page.locator("#replay").press("Home")
    expect(page.locator(".robot").first).not_to_have_attribute("style", last)
    page.locator("#agent").press("ArrowDown")
    expect(page.locator("#subject")).to_have_text("Agent “<b>bold</b>”")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#subject")).to_have_text(f"The link between “{names[1]}” and “{names[0]}”")
    assert page.locator("img, b").count() == 0
    page.keyboard.press("Escape")
    expect(page.locator("#subject")).to_have_text("The whole run")
    server.terminate()
    server.ends_with(0)
    expect(page.locator("#offline")).to_be_visible()
