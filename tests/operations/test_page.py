"""The page in Chromium. PACKLOG names the command, and CHROMIUM the browser unless it is on the PATH."""

import os
import re
import shutil
import signal
import subprocess
import time

import pytest
from playwright.sync_api import expect, sync_playwright

PACKLOG = os.environ.get("PACKLOG", "target/debug/packlog")
PHONE = {"width": 390, "height": 800}
expect.set_options(timeout=30_000)


class Server:
    def __init__(self, folder):
        self.folder = folder
        (folder / "tokens").write_text("ops secret admin *\n")
        flags = f"--data {folder}/data --capacity 1000 --listen 127.0.0.1:0 --http 127.0.0.1:0"
        command = [
            PACKLOG,
            "serve",
            *flags.split(),
            "--tokens-file",
            folder / "tokens",
            "--log-level",
            "error",
        ]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        self.url, self.address = (self.process.stderr.readline().split()[-1] for _ in range(2))

    def run(self, words, *more):
        command = [PACKLOG, "--server", self.address, "--token", "secret", *words.split(), *more]
        subprocess.run(command, check=True, capture_output=True)

    def file(self, name, header, rows):
        (self.folder / name).write_text("\n".join([header, *rows]) + "\n")
        return str(self.folder / name)

    def fleet(self, hosts=120):
        rows = [f"m{at},8,32Gi,2,100,0.5" for at in range(1, hosts + 1)]
        self.run(
            "create --store fleet --confirm --max-moves 0 --hosts",
            self.file("h", "name,cpu,memory,gpu,disk,cost", rows),
        )
        rows = [f"Shop/a-rather-long-key-of-web-{at},1,4Gi,0,1,m{at}" for at in range(1, hosts + 1)]
        rows += ["hog,9,1Gi,0,1,m7", "giant,64,1Gi,0,1,"]
        self.run("sync --store fleet --file", self.file("i", "name,cpu,memory,gpu,disk,host", rows))


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    yield server
    server.process.kill()
    server.process.wait()


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which(os.environ.get("CHROMIUM", "chromium"))
        )


@pytest.fixture
def page(browser):
    with browser.new_context(http_credentials={"username": "any", "password": "secret"}) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors and "NaN" not in page.content()


def rows(page):
    return page.locator("#list tbody tr")


def tab(page, name):
    page.locator("#tabs a", has_text=name).click()
    expect(page.locator("#list-title")).to_have_text(name)


def search(page, text):
    page.fill("#query", text)
    page.press("#query", "Enter")


def test_a_fleet_has_its_cost_hosts_and_troubles(server, page):
    server.fleet()
    for command in ["pin hog", "drain m3"]:
        server.run(f"{command} --store fleet")
    page.goto(f"{server.url}#fleet")
    expect(page.locator("#figures")).to_contain_text("cost60.0of those hosts")
    expect(page.locator("#pager")).to_contain_text("1 to 50 of 120")
    expect(rows(page).nth(20)).to_contain_text("m21 1 of 8 4 GiB of 32 GiB")
    page.locator("th a", has_text="cpu").dblclick(delay=300)
    expect(rows(page).first).to_contain_text("m7unsound 10 of 8")
    page.locator("th a", has_text="host").click()
    page.get_by_role("link", name="last").click()
    expect(page.locator("#pager")).to_contain_text("101 to 120 of 120")
    expect(rows(page).last).to_contain_text("m120")
    shown = {
        "waiting": "too little cpu",
        "in flight": "web-3m3",
        "pinned": "hog",
        "closed": "m3draining",
        "unsound": "m7",
    }
    for name, text in shown.items():
        tab(page, name)
        expect(page.locator("#list")).to_contain_text(text)
        expect(page).to_have_title(f"{name} · fleet · packlog")


def test_no_list_is_cut_without_a_word_and_no_figure_misleads(server, page):
    server.run("configure --max-moves 0")
    server.run("insert --bin 1", *["1"] * 110)
    for number in range(2, 11):
        server.run(f"insert 10 --bin {number}")
    page.goto(f"{server.url}#default?bin=1")
    expect(page.locator("#pager")).to_contain_text("1 to 50 of 110")
    expect(page.locator("#figures")).to_contain_text("could save90.00%")
    expect(page.locator("#resources")).to_contain_text("2.0% in use, 200 of 10000")
    server.run("drain 1")
    expect(page.locator("#list-title")).to_have_text("bin 1: emptyclosed")
    expect(page.locator("#figures")).to_contain_text("moves110in 1 commit")
    tab(page, "moves")
    expect(page.locator("#pager")).to_contain_text("1 to 50 of 110")
    server.run("insert 1")
    server.run("trim --before 13")
    expect(page.locator("#pager")).to_contain_text(
        "since revision 13; the history before that is trimmed"
    )
    expect(page.locator("#trend text", has_text=re.compile("^0$"))).to_have_count(1)
    page.goto(f"{server.url}#default/bin%2099")
    expect(page.locator("#list-title")).to_have_text("bin 99: empty")


def test_search_takes_parts_and_keys_stay_text(server, page):
    markup = "<img/src/onerror>&%+"
    server.run("insert", "Shop/Web=600", "bin 1=600", f"{markup}=600")
    page.goto(server.url)
    for text, key in [(" p/wE ", "Shop/Web"), ("&%+", markup), ("item 2", "bin 1")]:
        search(page, text)
        expect(rows(page).locator("bdi")).to_have_text([key])
    assert page.locator("img").count() == 0
    search(page, "web")
    page.get_by_role("link", name="bin 1").click()
    expect(rows(page).locator("bdi")).to_have_text(["Shop/Web"])
    server.run("create --store ..")
    page.locator("#stores a", has_text="..").click()
    expect(page.locator("#name")).to_have_text("..")


def test_a_hung_server_and_a_dropped_store_show_and_are_announced_once(server, page):
    server.run("create --store other")
    page.goto(server.url)
    expect(page.locator("#name")).to_have_text("default")
    server.process.send_signal(signal.SIGSTOP)
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    page.locator("#stores a", has_text="other").click()
    expect(page.locator("#detail")).to_be_hidden()
    server.process.send_signal(signal.SIGCONT)
    expect(page.locator("#name")).to_have_text("other")
    page.goto(server.url)
    expect(page.locator("#name")).to_have_text("default")
    server.run("drop --store default --yes")
    expect(page.locator("#problem")).to_contain_text('there is no store "default"')
    page.evaluate(
        "new MutationObserver(() => window.again = true).observe(problem, {childList: true})"
    )
    with page.expect_response(re.compile("~default")):
        pass
    page.wait_for_timeout(200)
    assert not page.evaluate("window.again") and page.locator("#detail").is_hidden()


def test_a_refused_password_is_not_asked_for_again(server, page):
    page.goto(server.url)
    expect(page.locator("#name")).to_have_text("default")
    (server.folder / "tokens").write_text("ops changed admin *\n")
    expect(page.locator("#sign-in")).to_be_visible()
    requests = []
    page.on("request", lambda request: requests.append(request))
    page.wait_for_timeout(4500)
    assert not requests
    (server.folder / "tokens").write_text("ops secret admin *\n")
    time.sleep(3)
    page.click("#sign-in")
    expect(page.locator("#detail")).to_be_visible()


def test_the_focus_stays_and_a_phone_shows_what_was_linked(server, page):
    server.fleet()
    for number in range(70):
        server.run(f"create --store store-{number}")
    page.set_viewport_size(PHONE)
    page.goto(f"{server.url}#fleet?bin=5")
    expect(page.locator("#list-title")).to_be_focused()
    expect(rows(page).first).to_be_in_viewport()
    assert rows(page).first.bounding_box()["height"] < 30
    assert page.locator("#sidebar").bounding_box()["height"] < PHONE["height"] / 4
    tab(page, "hosts")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    link = page.get_by_role("link", name="m2", exact=True)
    link.focus()
    server.run("insert new=1,1Gi,0,0 --bin m2 --store fleet")
    expect(rows(page).nth(1)).to_contain_text("2 of 8")
    expect(link).to_be_focused()
    store = page.locator("#stores a", has_text="default")
    store.press("Enter")
    expect(page.locator("#name")).to_have_text("default")
    expect(store).to_be_focused()
