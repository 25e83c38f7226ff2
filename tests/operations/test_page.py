"""The page in Chromium. PACKLOG names the command, and CHROMIUM the browser unless it is on the PATH."""

import contextlib
import http.client
import http.server
import os
import re
import shutil
import signal
import subprocess
import threading

import pytest
from playwright.sync_api import expect, sync_playwright

PACKLOG = os.environ.get("PACKLOG", "target/debug/packlog")
PHONE = {"width": 390, "height": 800}
expect.set_options(timeout=30_000)


class Server:
    """On PostgreSQL, if PACKLOG_TEST_POSTGRES names a server."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "tokens").write_text("ops secret admin *\nmover other write *\n")
        self.data = f"{folder}/data"
        if url := os.environ.get("PACKLOG_TEST_POSTGRES"):
            name = f"page_{os.urandom(8).hex()}"
            subprocess.run(["psql", "-q", url, "-c", f"CREATE DATABASE {name}"], check=True)
            self.data = f"{url.rpartition('/')[0]}/{name}"
        self.start()

    def start(self):
        folder = self.folder
        flags = f"--data {self.data} --capacity 1000 --listen 127.0.0.1:0 --http 127.0.0.1:0"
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
    with browser.new_context() as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors and "NaN" not in page.content()


def visit(page, url):
    page.goto(url)
    page.fill("#token", "secret")
    page.press("#token", "Enter")
    expect(page.locator("#detail")).to_be_visible()


def rows(page, name=""):
    return page.locator(
        f"#list-{name} tbody tr:not(.why)" if name else "#content tbody tr:not(.why)"
    )


def pager(page):
    return page.locator("[id^=list-] .pager").first


def tab(page, name):
    page.locator("#tabs a", has_text=name).click()
    expect(page.locator("#title")).to_have_text(name)


def search(page, text):
    page.fill("#query", text)
    page.press("#query", "Enter")
    expect(page.locator("#title")).to_contain_text(f"search for “{text.strip()}”")


def test_a_fleet_has_its_cost_hosts_and_troubles(server, page):
    server.fleet()
    for command in ["pin hog", "drain m3"]:
        server.run(f"{command} --store fleet")
    visit(page, f"{server.url}#fleet")
    expect(page.locator("#figures")).to_contain_text("cost60of those hosts")
    expect(page.locator(".tiles .tile")).to_have_count(120)
    expect(page.locator(".tiles .unsound")).to_have_attribute("title", "m7: 125%, unsound")
    expect(page.locator(".tiles .closed")).to_have_attribute("title", re.compile("^m3"))
    tab(page, "hosts")
    expect(pager(page)).to_contain_text("1 to 50 of 120")
    expect(rows(page).nth(20)).to_contain_text("1 of 8 4 GiB of 32 GiB")
    page.locator("th a", has_text="fullest").click()
    expect(rows(page).first).to_contain_text("m7unsound125%")
    expect(page.locator(".why").first).to_contain_text("overfull in cpu")
    page.locator("th a", has_text="host").click()
    expect(rows(page).nth(1)).to_contain_text("m2")
    page.get_by_role("link", name="next").last.click()
    expect(pager(page)).to_contain_text("51 to 100 of 120")
    expect(rows(page).first).to_be_in_viewport()
    shown = {
        "waiting": "too little cpu",
        "in flight": "web-3m3",
        "pinned": "hog",
        "closed": "m3draining",
        "unsound": "m7",
    }
    for name, text in shown.items():
        tab(page, name)
        expect(page.locator("#content")).to_contain_text(text)
        expect(page).to_have_title(f"{name} · fleet · packlog")
    tab(page, "in flight")
    rows(page).first.locator("td").nth(3).locator("a").click()
    expect(page.locator("#title")).to_contain_text("1 arriving")


def test_the_dearest_half_empty_host_comes_first_and_says_why_it_stays(server, page):
    hosts = [f"m{at},8,{12345.678901 if at == 77 else 1},r{at % 4}" for at in range(100)]
    server.run(
        "create --store fleet --max-moves 0 --survive rack --hosts",
        server.file("h", "name,cpu,cost,rack", hosts),
    )
    server.run("rules add db --max 1 --store fleet")
    server.run(
        f"insert {'long' * 60}=4 --bin m77 --pin --tag db --needs rack=r1 --priority 3 --store fleet"
    )
    server.run("insert small=1 --bin m2 --store fleet")
    visit(page, f"{server.url}#fleet")
    expect(rows(page, "wasteful").first).to_contain_text("m7750%12,345.686,172.84")
    expect(page.locator(".why").first).to_contain_text("is pinned")
    expect(page.locator("#figures")).to_contain_text("survivesyes")
    expect(page.locator(".group p").first).to_have_text("r0 25 hosts")
    page.select_option("#group", "-")
    expect(page.locator(".group")).to_have_count(1)
    page.select_option("#group", "rack")
    expect(page.locator(".group")).to_have_count(4)
    page.go_back()
    expect(page.locator("#group")).to_have_value("-")
    page.locator(".tile[title^='m77:']").click()
    expect(page.locator(".facts")).to_contain_text(
        re.compile("is pinned.*6,172.84 is wasted.*rack=r1")
    )
    expect(rows(page, "items").first).to_contain_text("3dbrack=r1")
    expect(rows(page, "items").first.locator("td").last).to_be_in_viewport()
    tab(page, "settings and rules")
    expect(page.locator("#content")).to_contain_text(re.compile("surviverack.*at most 1 of db"))


def test_the_chart_is_of_the_goal_and_has_the_latest_commit(server, page):
    hosts = server.file("h", "name,cpu,cost", ["a,8,10", "b,8,10"])
    for store, goal in (("fleet", "cheapest"), ("own", "even")):
        server.run(f"create --store {store} --goal {goal} --hosts", hosts)
    visit(page, f"{server.url}#fleet")
    expect(page.locator("#empty")).to_contain_text("packlog insert")
    server.run("insert 4 --bin a --store fleet")
    expect(page.locator("#trend")).to_contain_text("10 now")
    server.run("hosts set a --cost 20 --store fleet")
    expect(page.locator("#trend")).to_contain_text("20 at the most")
    assert page.locator("#trend text").first.bounding_box()["height"] >= 12
    server.run("insert 6 --store own")
    page.goto(f"{server.url}#own")
    expect(page.locator("#trend")).to_contain_text(re.compile("fullest host over time.*75.0% now"))


def test_the_moves_of_a_controller_outlast_their_item_their_host_and_a_restart(server, page):
    server.run(
        "create --store fleet --confirm --hosts",
        server.file("h", "name,cpu", ["old,999", "new,999"]),
    )
    server.run("insert --bin old --store fleet first=1", *[f"job-{at}=1" for at in range(260)])
    server.run("configure --store fleet --max-in-flight 99 --max-in-flight-per-host 99")
    server.run("drain old --store fleet")
    server.run("failed 1 --store fleet")
    visit(page, f"{server.url}#fleet")
    mover = [PACKLOG, "--server", server.address, "--token", "other", "--store", "fleet"]
    subprocess.run([*mover, "moves", "--exec", "true"], check=True, capture_output=True)
    expect(page.locator("#trend .moved title").first).to_contain_text("moves by")
    for command in ("remove first", "hosts lose old"):
        server.run(f"{command} --store fleet")
    server.process.kill()
    server.process.wait()
    server.start()

    visit(page, f"{server.url}#fleet?list=moves")
    expect(pager(page)).to_contain_text("1 to 50 of 523")
    tab(page, "closed")
    expect(rows(page)).to_contain_text(["oldlost"])
    rows(page).first.locator("a").click()
    expect(rows(page, "history").first).to_contain_text("host removed")
    search(page, "FIRS")
    told = ["firstdoneoldnewdrainmover", "firstfailedoldnewdrainops", "firstplannedoldnewdrainops"]
    expect(rows(page, "moves")).to_contain_text(told)
    rows(page).first.get_by_role("link", name="first").click()
    expect(page.locator("#title")).to_have_text("first")
    expect(rows(page).first).to_contain_text("removednew")


def test_no_list_is_cut_without_a_word_and_no_figure_misleads(server, page):
    server.run("configure --max-moves 0")
    server.run("insert --bin 1", *["1"] * 110)
    for number in range(2, 11):
        server.run(f"insert 10 --bin {number}")
    visit(page, f"{server.url}#default?bin=1")
    expect(pager(page)).to_contain_text("1 to 50 of 110")
    expect(page.locator("#figures")).to_contain_text("could save90.0%")
    expect(page.locator("#resources")).to_contain_text("2.0% in use, 200 of 10,000")
    server.run("drain 1")
    expect(page.locator("#title")).to_have_text("bin 1: emptyclosed")
    tab(page, "moves")
    expect(pager(page)).to_contain_text("1 to 50 of 110")
    server.run("insert 1")
    server.run("trim --before 13")
    expect(page.locator("#content")).to_contain_text("trimmed, and begins with revision 13")
    page.goto(f"{server.url}#default/bin%2099")
    expect(page.locator("#title")).to_have_text("bin 99: empty")


def test_one_search_finds_everything_and_keys_stay_text(server, page):
    markup = "<img/src/onerror>&%+"
    server.run("insert", "Shop/Web=600", "bin 1=600", f"{markup}=600")
    visit(page, f"{server.url}#default?bin=2")
    for text, key in [(" p/wE ", "Shop/Web"), ("&%+", markup), ("item 2", "bin 1")]:
        search(page, text)
        expect(rows(page, "items").locator("td:first-child")).to_have_text([key])
    assert page.locator("img").count() == 0
    server.fleet(hosts=9)
    page.goto(f"{server.url}#fleet?list=moves")
    search(page, "m9")
    expect(rows(page)).to_contain_text(["m9", "web-9"])
    server.run("create --store ..")
    page.locator("#stores a", has_text="..").click()
    expect(page.locator("#name")).to_have_text("..")


def test_the_search_finds_what_is_gone(server, page):
    for command in ("insert a=600 b=600 c=300 gone=1", "move c --to 2", "remove gone"):
        server.run(command)
    visit(page, server.url)
    for text, name, row in [
        ("GON", "removed", "goneremoved"),
        ("bin 2", "moves", "cmovedbin 1bin 2"),
    ]:
        search(page, text)
        expect(rows(page, name)).to_contain_text([row])
    hosts = server.file("h", "name,cpu,count", ["doomed,4,", "kind,4,2"])
    server.run("create --store fleet --hosts", hosts)
    for command in ("insert job=1 --bin doomed", "hosts lose doomed"):
        server.run(f"{command} --store fleet")
    page.goto(f"{server.url}#fleet?q=doom")
    expect(rows(page, "moves")).to_contain_text(["joblostdoomed"])
    page.goto(f"{server.url}#fleet?host=kind")
    expect(page.locator("#title")).to_have_text("kind: a kind of host")
    expect(page.locator("#list-items")).to_have_count(0)


def test_a_hung_server_and_a_dropped_store_show_and_are_announced_once(server, page):
    server.run("create --store other")
    visit(page, server.url)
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


@pytest.mark.parametrize("user", ["x:secret", "secret"])
def test_a_token_leaves_the_address_and_can_be_signed_out_or_revoked(server, page, user):
    page.goto(server.url.replace("//", f"//{user}@") + "#default?list=items")
    expect(page.locator("#caller")).to_contain_text("ops (admin)")
    expect(page.locator("#title")).to_have_text("items")
    assert "secret" not in page.evaluate(
        "document.URL + [...document.links].map((link) => link.href)"
    )
    page.click("#sign-out")
    expect(page.locator("#sign-in")).to_be_visible()
    assert "default" not in page.locator("body").text_content()
    page.fill("#token", "wröng")
    page.press("#token", "Enter")
    expect(page.get_by_role("alert")).to_contain_text("does not know that token")
    page.fill("#token", "other")
    page.press("#token", "Enter")
    expect(page.locator("#caller")).to_contain_text("mover (write)")
    (server.folder / "tokens").write_text("ops secret admin *\n")
    expect(page.get_by_role("alert")).to_contain_text("revoked")
    requests = []
    page.on("request", lambda request: requests.append(request))
    page.wait_for_timeout(2500)
    assert not requests and page.locator("#detail").is_hidden()


@contextlib.contextmanager
def proxy(server):
    """It serves the page under /packlog/, and has a page of its own while `is_down`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if self.server.is_down:
                return self.send_error(502)
            behind = http.client.HTTPConnection(server.url.split("/")[2])
            behind.request("GET", self.path.removeprefix("/packlog"), headers=dict(self.headers))
            response = behind.getresponse()
            self.send_response(response.status)
            self.send_header("Content-Type", response.getheader("Content-Type", "text/plain"))
            self.end_headers()
            return self.wfile.write(response.read())

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.is_down = False
        threading.Thread(target=own.serve_forever).start()
        try:
            yield own
        finally:
            own.shutdown()


def test_the_error_of_a_proxy_is_told_in_words_over_what_was_last_known(server, page):
    with proxy(server) as own:
        visit(page, f"http://127.0.0.1:{own.server_port}/packlog/")
        own.is_down = True
        expect(page.get_by_role("alert")).to_contain_text("answers with the status 502")
        assert (
            "<" not in page.get_by_role("alert").text_content()
            and page.locator("#figures").is_visible()
        )
        own.is_down = False
        expect(page.get_by_role("alert")).to_be_hidden()


def test_the_focus_stays_and_a_phone_shows_what_was_linked(server, page):
    server.fleet()
    for number in range(70):
        server.run(f"create --store store-{number}")
    page.set_viewport_size(PHONE)
    visit(page, f"{server.url}#fleet?bin=5")
    expect(page.locator("#title")).to_be_focused()
    expect(rows(page).first).to_be_in_viewport()
    assert rows(page).first.bounding_box()["height"] < 30
    assert page.locator("#sidebar").bounding_box()["height"] < PHONE["height"] / 4
    for name in ("overview", "hosts"):
        tab(page, name)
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
