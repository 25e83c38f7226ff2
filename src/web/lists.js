// The lists of a store, with their tabs and pages, and the addresses that lead to them.
import { byId, count, counted, fill, html, marks, meter } from "./dom.js";

// An address is #STORE?list=…&q=…&sort=…&page=…&bin=…, all but the store optional. An older link has #STORE/QUERY.
export function place() {
  const [, store, mark, rest] = location.hash.slice(1).match(/^([^/?]*)(.?)(.*)$/);
  const asked = Object.fromEntries(new URLSearchParams(mark === "/" ? `q=${rest}` : rest));
  const bin = mark === "/" && asked.q.match(/^bin (\d+)$/);
  return { store, asked: bin ? { bin: bin[1] } : asked };
}

export function address(asked) {
  const query = new URLSearchParams(Object.entries(asked).filter(([, value]) => value)).toString();
  return `#${place().store}${query && "?"}${query}`;
}

const placeName = ({ bin, host }) => host ?? `bin ${bin}`;
// Only a restart comes from no place.
const placeLink = (spot) => (spot ? html("a", { href: address({ bin: String(spot.bin) }) }, placeName(spot)) : "(restart)");
const itemName = ({ item, key }) => html("bdi", {}, key ?? `item ${item}`);

function age(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  return seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

// Each has its heading, the name that the server sorts it by, and its cell in a row.
function columns({ list, resources, figures, now_ms }, noun) {
  const perResource = (cell) => resources.map(({ name }, at) => [name, `r${at}`, (row) => cell(row, at, name)]);
  const route = [["key", "name", itemName], ["from", "from", (row) => placeLink(row.from)], ["to", "to", (row) => placeLink(row.to)]];
  const whereabouts = (row) => (row.place ? [placeLink(row.place), row.moving_to ? [", moving to ", placeLink(row.moving_to)] : []] : html("span", { class: "prose" }, row.why));
  switch (list.name) {
    case "bins":
    case "closed":
    case "unsound":
      return [
        [noun, "name", (row) => [placeLink(row), marks(...row.marks)]],
        ...perResource((row, at, name) => meter(row.meters[at], name)),
        ["items", "items", (row) => count(row.items)],
        ...(figures.costs ? [["cost", "cost", (row) => row.cost]] : []),
      ];
    case "flights":
      return [["move", "id", (row) => String(row.id)], ...route, ["age", null, (row) => age(now_ms - (row.since_ms ?? now_ms))]];
    case "moves":
      return [["revision", "id", (row) => count(row.id)], ...route];
    default:
      return [
        ["item", "id", (row) => String(row.item)],
        ["key", "name", (row) => [html("bdi", {}, row.key ?? ""), marks(row.pinned && "pinned")]],
        ...perResource((row, at) => row.sizes[at]),
        [list.name === "waiting" ? "why" : noun, "place", whereabouts],
      ];
  }
}

function drawTable(view, asked, noun) {
  const heading = ([name, sort]) => {
    const order = asked.sort === sort ? "ascending" : asked.sort === `-${sort}` ? "descending" : undefined;
    const href = address({ ...asked, page: "", sort: order === "ascending" ? `-${sort}` : sort });
    return html("th", { scope: "col", "aria-sort": order }, sort ? html("a", { href }, name) : name);
  };
  const shown = columns(view, noun);
  const line = (row) => html("tr", {}, shown.map(([, , cell]) => html("td", {}, cell(row))));
  fill("list", html("thead", {}, html("tr", {}, shown.map(heading))), html("tbody", {}, view.list.rows.map(line)));
}

// It always says how much of the list is shown.
function drawPager({ list, figures }, asked) {
  const { first, total, page, pages, rows } = list;
  const turn = (name, to) => html("a", { href: address({ ...asked, page: String(to) }), "aria-disabled": to === page }, name);
  const range = total ? `${count(first + 1)} to ${count(first + rows.length)} of ${count(total)}` : asked.q ? "Nothing matches." : "There are none.";
  const since = figures.oldest_revision ? ` since revision ${count(figures.oldest_revision)}; the history before that is trimmed` : "";
  const older = list.name === "moves" && !asked.q && total < figures.moves ? ` These are the latest of ${count(figures.moves)}. "packlog log" lists all${since}.` : "";
  const others = list.items_found ? html("a", { href: address({ list: "items", q: asked.q }) }, `and ${counted(list.items_found, "item")}`) : [];
  const turns = pages > 1 ? [turn("first", 1), turn("previous", Math.max(page - 1, 1)), turn("next", Math.min(page + 1, pages)), turn("last", pages)] : [];
  fill("pager", html("span", {}, range + older), turns, others);
}

// Gives the list's title.
export function drawLists(view, asked) {
  const { list, bin, figures, resources } = view;
  const noun = figures.costs ? "host" : "bin";
  const titles = { bins: `${noun}s`, items: "items", waiting: "waiting", flights: "in flight", pinned: "pinned", closed: "closed", unsound: "unsound", moves: "moves" };
  const tab = ([name, title]) => {
    const number = name === "bins" ? [] : html("small", {}, count(figures[name]));
    return html("a", { href: address({ list: name }), "aria-current": !bin && name === list.name ? "page" : undefined }, title, number);
  };
  fill("tabs", Object.entries(titles).map(tab));
  const title = bin ? placeName(bin) : titles[list.name];
  fill("list-title", bin ? [`${title}: ${bin.items ? counted(bin.items, "item") : "empty"}`, marks(...bin.marks)] : title);
  fill("bin-meters", (bin?.meters ?? []).map((each, at) => html("li", {}, `${resources[at].name} `, meter(each, resources[at].name))));
  drawPager(view, asked);
  drawTable(view, asked, noun);
  byId("list").hidden = !list.total;
  return title;
}
