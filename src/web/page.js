// Polls the server, and draws the store that the address names.
import { drawFill, drawTrend } from "./charts.js";
import { byId, count, counted, fill, html, marks, meter } from "./dom.js";
import { address, drawLists, place } from "./lists.js";

const REFRESH_MS = 2000;
// After this long without an answer the page says so, and after the second it asks anew.
const PATIENCE_MS = 5000;
const GIVE_UP_MS = 60000;
// A slow view is asked for less often, so that one reader takes at most a fifth of a core.
const REST_FACTOR = 4;
// Beyond the first there is a filter for the stores, and beyond the second they are only counted.
const STORES_FEW = 12;
const STORES_MAX = 200;

const WIDENED = {
  max_moves: "widened, as max_moves holds the repair back",
  move_budget: "widened, as the budget for moves is used up",
  pins: "widened, as pinned items are in the way",
  rules: "widened, as rules and needs are in the way",
  in_flight: "widened, as moves are under way",
  solver: "widened, as nothing better was found",
};

function drawFigures(figures) {
  const { costs, bins, lower_bound, bound } = figures;
  const [now, least] = costs ? [Number(costs.cost), Number(costs.lower_bound)] : [bins, lower_bound];
  const commits = `in ${counted(figures.moving_commits, "commit")}`;
  const moved = figures.counted_after ? `in all; after revision ${count(figures.counted_after)}, items moved ${commits}` : commits;
  const shown = [
    ["items", count(figures.items), "present now"],
    [costs ? "hosts" : "bins", count(bins), "that hold an item"],
    ...(costs ? [["cost", costs.cost, "of those hosts"]] : []),
    ["lower bound", costs?.lower_bound ?? count(lower_bound), costs ? "no packing costs less" : "no packing has fewer bins"],
    ["could save", `${(now ? (100 * (now - least)) / now : 0).toFixed(2)}%`, "at the very most"],
    ["bound", costs?.bound ?? count(bound), `the ${costs ? "highest cost" : "most bins"} before items must move`],
    ["slack", count(figures.slack), WIDENED[figures.widened_by] ?? "bins allowed beyond 1+ε"],
    ["moves", count(figures.moves), moved],
    ...(figures.planned ? [["planned", count(figures.planned), "moves that have not begun"]] : []),
  ];
  fill("figures", shown.map(([label, value, meaning]) => html("div", {}, html("dt", {}, label), html("dd", {}, value), html("dd", { class: "meaning" }, meaning))));
}

function drawStore(store, view, asked) {
  const { figures, resources, trend } = view;
  const cap = figures.max_items === null ? "" : ` · at most ${count(figures.max_items)} items a bin`;
  const limit = figures.max_moves === null ? "" : ` · at most ${count(figures.max_moves)} moves a commit`;
  const usage = ({ name, share, text }) =>
    html("li", {}, meter({ share, text: `${name}: ${(100 * share).toFixed(1)}% in use, ${text}` }, name), marks(name === figures.scarce && "scarce"));
  fill("name", store);
  fill("settings", `${figures.policy} policy · ε = ${figures.epsilon}${cap}${limit} · revision ${count(figures.revision)}`);
  drawFigures(figures);
  fill("resources", resources.map(usage));
  drawTrend("trend", trend, () => 0);
  drawTrend("excess", trend, (point) => point.lower_bound);
  drawFill(view.fill, figures.bins);
  document.title = `${drawLists(view, asked)} · ${store} · packlog`;
}

let stores = [];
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

async function get(path) {
  // An address with a password in it is not allowed as the base of a request.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(GIVE_UP_MS) }).catch(() => {
    throw new Error(SILENT);
  });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response.json();
}

const SILENT = "The server does not answer, so what is shown may be old. Trying again.";
// What is drawn: its address and the server's answer. Null while nothing is.
let shown = null;
let timer;
let latest = 0;

function show(state) {
  shown = state;
  [byId("detail").hidden, byId("loading").hidden] = [!state, true];
}

// Draws the newest state, unless `isCurrent` says that another refresh has begun meanwhile.
async function load(isCurrent) {
  const listed = await get("view/stores");
  if (!isCurrent()) return;
  stores = listed;
  // The bare address becomes that of one store, so that no other ever takes its place.
  const first = stores.find(({ name }) => name === "default") ?? stores[0];
  if (!place().store && first) history.replaceState(null, "", location.href.replace(/#.*|$/, `#${first.name}`));
  drawStores();
  const [{ store, asked }, hash] = [place(), location.hash];
  if (!store) throw Object.assign(new Error("There are no stores. Create one with: packlog create"), { status: 404 });
  const before = shown?.hash === hash ? shown.view : null;
  const news = await get(`view/stores/~${encodeURIComponent(store)}?${new URLSearchParams({ ...asked, known: before?.hash ?? "" })}`);
  if (!isCurrent()) return;
  const [view, isNewBin] = [{ ...before, ...news }, asked.bin && (shown?.store !== store || shown.bin !== asked.bin)];
  if (news.figures) drawStore(store, view, asked);
  else drawLists(view, asked);
  show({ store, hash, view, bin: asked.bin });
  if (isNewBin) {
    byId("list-title").focus({ preventScroll: true });
    byId("list-title").scrollIntoView();
  }
}

function tell(problem) {
  fill("problem", problem || []);
  byId("detail").classList.toggle("stale", Boolean(problem));
}

async function refresh() {
  const [turn, started] = [++latest, Date.now()];
  const isCurrent = () => turn === latest;
  clearTimeout(timer);
  const worry = setTimeout(() => isCurrent() && tell(SILENT), PATIENCE_MS);
  const error = await load(isCurrent).catch((error) => error);
  clearTimeout(worry);
  if (!isCurrent()) return;
  tell(error?.message);
  if (error?.status) {
    show(null);
    document.title = "problem · packlog";
  }
  // Each further request would bring the prompt for the password back.
  byId("sign-in").hidden = error?.status !== 401;
  const rest = error ? 0 : Math.min(REST_FACTOR * (Date.now() - started), GIVE_UP_MS / 4);
  if (error?.status !== 401) timer = setTimeout(refresh, Math.max(REFRESH_MS, rest));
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

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const { list, bin, sort } = place().asked;
  location.hash = address({ list: list === "bins" ? "" : list, bin, sort, q: byId("query").value.trim() });
});
byId("store-filter").addEventListener("input", drawStores);
byId("sign-in").addEventListener("click", refresh);
addEventListener("hashchange", navigate);
navigate();
