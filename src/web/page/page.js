// Polls the server, and draws the store that the address names.
import { address, place } from "./address.js";
import { byId, fill, html } from "./dom.js";
import { SILENT, get, hasToken, signIn, signOut, takeTokenFromAddress } from "./server.js";
import { drawStore } from "./store.js";
import { count, counted } from "./words.js";

const REFRESH_MS = 2000;
// After this long without an answer the page says so.
const PATIENCE_MS = 5000;
// A slow view is asked for less often, so that one reader takes at most a fifth of a core.
const REST_FACTOR = 4;
const REST_MAX_MS = 30000;
// Beyond the first there is a filter for the stores, and beyond the second they are only counted.
const STORES_FEW = 12;
const STORES_MAX = 200;

let stores = [];
// What is drawn: its store, its address and the server's answer. Null while nothing is.
let shown = null;
let timer;
let latest = 0;
// Whether the server has taken the token that is kept.
let wasSignedIn = false;

function drawStores() {
  const part = byId("store-filter").value.trim().toLowerCase();
  const found = stores.filter(({ name }) => name.includes(part));
  const entry = ({ name, failing, bins, has_hosts }) => {
    const state = failing ? "failing" : bins === null ? "not opened yet" : counted(bins, has_hosts ? "host" : "bin");
    return html("li", {}, html("a", { href: `#${name}`, "aria-current": name === place().store ? "page" : undefined }, name, html("small", {}, state)));
  };
  const rest = found.length > STORES_MAX ? html("li", { class: "faint" }, `and ${count(found.length - STORES_MAX)} more; filter them`) : [];
  byId("store-filter").hidden = stores.length <= STORES_FEW && !part;
  fill("stores", found.slice(0, STORES_MAX).map(entry), rest);
}

function show(state) {
  shown = state;
  byId("detail").hidden = !state;
  byId("loading").hidden = true;
}

function drawCaller(caller) {
  wasSignedIn = Boolean(caller);
  byId("caller").hidden = !caller;
  // A proxy may add the token, and then there is none to forget.
  byId("sign-out").hidden = !hasToken();
  fill("caller-name", caller ?? []);
}

// A new page of a list, a host or an item begins at its title, wherever the last was scrolled to.
function showTheBeginning(before, asked) {
  const isOther = (name) => (before?.[name] ?? "") !== (asked[name] ?? "");
  if (["host", "bin", "item"].some((name) => asked[name] && isOther(name))) {
    byId("title").focus({ preventScroll: true });
    byId("title").scrollIntoView();
  } else if (["page", "list", "q"].some(isOther) && byId("title").getBoundingClientRect().top < 0) {
    byId("title").scrollIntoView();
  }
}

// Draws the newest state, unless `isCurrent` says that another refresh has begun meanwhile.
async function load(isCurrent) {
  const listed = await get("view/stores");
  if (!isCurrent()) return;
  stores = listed.stores;
  drawCaller(listed.caller);
  // The bare address becomes that of one store, so that no other ever takes its place.
  const first = stores.find(({ name }) => name === "default") ?? stores[0];
  if (!place().store && first) history.replaceState(null, "", `#${first.name}`);
  drawStores();
  const { store, asked } = place();
  const hash = location.hash;
  if (!store) throw Object.assign(new Error("There are no stores. Create one with: packlog create"), { status: 404 });
  const known = shown?.hash === hash ? shown.view : null;
  const news = await get(`view/stores/~${encodeURIComponent(store)}?${new URLSearchParams({ ...asked, known: known?.hash ?? "" })}`);
  if (!isCurrent()) return;
  const before = shown?.asked;
  show({ store, hash, asked, view: news.figures ? news : { ...known, ...news } });
  drawStore(store, shown.view, asked);
  showTheBeginning(before, asked);
}

function tell(problem) {
  fill("problem", problem || []);
  byId("detail").classList.toggle("stale", Boolean(problem));
}

// Nothing of what the last token could see stays.
function askForAToken() {
  const refusal = wasSignedIn ? "The token is no longer valid: it was revoked or changed." : "The server does not know that token.";
  tell(hasToken() && refusal);
  signOut();
  stores = [];
  drawStores();
  drawCaller(null);
  show(null);
  ["name", "figures", "resources", "tabs", "title", "content"].forEach((id) => fill(id));
  document.title = "sign in · packlog";
  byId("sign-in").hidden = false;
  byId("token").focus();
}

async function refresh() {
  const turn = ++latest;
  const started = Date.now();
  const isCurrent = () => turn === latest;
  clearTimeout(timer);
  const worry = setTimeout(() => isCurrent() && tell(SILENT), PATIENCE_MS);
  const error = await load(isCurrent).catch((error) => error);
  clearTimeout(worry);
  if (!isCurrent()) return;
  if (error?.status === 401) return askForAToken();
  byId("sign-in").hidden = true;
  tell(error?.message);
  if (error && (error.status || !shown)) {
    show(null);
    document.title = "problem · packlog";
  }
  const rest = error ? 0 : Math.min(REST_FACTOR * (Date.now() - started), REST_MAX_MS);
  timer = setTimeout(refresh, Math.max(REFRESH_MS, rest));
}

function navigate() {
  const { store, asked } = place();
  byId("query").value = asked.q ?? "";
  if (store !== shown?.store) {
    show(null);
    byId("loading").hidden = false;
    document.title = `${store || "loading"} · packlog`;
    drawStores();
  }
  refresh();
}

function listen() {
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = address({ q: byId("query").value.trim() });
  });
  byId("sign-in").addEventListener("submit", (event) => {
    event.preventDefault();
    signIn(byId("token").value);
    byId("token").value = "";
    refresh();
  });
  byId("sign-out").addEventListener("click", () => {
    signOut();
    refresh();
  });
  byId("content").addEventListener("change", (event) => (location.hash = address({ ...place().asked, group: event.target.value })));
  byId("store-filter").addEventListener("input", drawStores);
  addEventListener("resize", () => shown && drawStore(shown.store, shown.view, shown.asked));
  addEventListener("hashchange", navigate);
}

if (!takeTokenFromAddress()) {
  listen();
  navigate();
}
