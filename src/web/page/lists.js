// The lists of a store: their columns, their headings and their pages.
import { address, itemLink, link, placeLink } from "./address.js";
import { html, marks, meter } from "./dom.js";
import { age, cost, count, percent, time } from "./words.js";

const prose = (text) => html("span", { class: "prose" }, text ?? "");
export const words = (all) => html("span", { class: "words" }, all.map((word) => html("bdi", { class: "word", title: word }, word)));
// The more of these, the more it matters, so the first click puts the most on top.
const LARGEST_FIRST = /^(wasted|share|cost|items|priority|r\d+)$/;

// A column has a heading, the name that the server sorts it by, and its cell in a row. One with `has` is left out unless some row has that.
function hostColumns({ resources, figures }, noun) {
  const hasCosts = (row) => figures.costs && row.cost > 0;
  return [
    { heading: noun, sort: "name", cell: (row) => [placeLink(row), marks(...row.marks)] },
    { heading: "fullest", sort: "share", cell: (row) => (row.exists ? percent(row.share) : "") },
    { heading: "cost", sort: "cost", has: hasCosts, cell: (row) => (row.exists ? cost(row.cost) : "") },
    { heading: "wasted", sort: "wasted", has: hasCosts, cell: (row) => (row.exists ? cost(row.wasted) : "") },
    ...resources.map(({ name }, at) => ({ heading: name, sort: `r${at}`, cell: (row) => (row.meters[at] ? meter(row.meters[at], name) : "") })),
    { heading: "items", sort: "items", cell: (row) => count(row.items) + (row.arriving ? `, ${count(row.arriving)} arriving` : "") },
    { heading: "labels", has: (row) => row.labels.length, cell: (row) => words(row.labels) },
  ];
}

export const whereabouts = (row) => [row.place ? placeLink(row.place) : "waits", row.moving_to ? [", moving to ", placeLink(row.moving_to)] : []];

function itemColumns({ resources }, noun) {
  return [
    { heading: "item", sort: "name", cell: (row) => [itemLink(row), marks(...row.marks)] },
    ...resources.map(({ name }, at) => ({ heading: name, sort: `r${at}`, cell: (row) => row.sizes[at] })),
    { heading: noun, sort: "place", cell: whereabouts },
    { heading: "standby", has: (row) => row.standby, cell: (row) => placeLink(row.standby) },
    { heading: "priority", sort: "priority", has: (row) => row.priority, cell: (row) => String(row.priority) },
    { heading: "tags", has: (row) => row.tags.length, cell: (row) => words(row.tags) },
    { heading: "needs", has: (row) => row.needs.length, cell: (row) => words(row.needs) },
  ];
}

const orUnknown = (row, text) => text ?? html("span", { class: "faint" }, row.lacks_its_cause ? "not recorded" : "–");
const ifConfirmed = (row, text) => (["planned", "began", "done", "failed", "cancelled"].includes(row.event) ? text : "");
const HAPPENING_COLUMNS = [
  { heading: "time", cell: (row) => time(row.time_ms) },
  { heading: "item", has: (row) => row.item, cell: itemLink },
  { heading: "event", cell: (row) => html("span", { class: row.event }, row.event.replace("_", " ")) },
  { heading: "from", cell: (row) => placeLink(row.from) || ifConfirmed(row, "(restart)") },
  { heading: "to", cell: (row) => placeLink(row.to) || ifConfirmed(row, "(stop)") },
  { heading: "cause", cell: (row) => orUnknown(row, row.cause) },
  { heading: "actor", cell: (row) => html("bdi", { class: "name" }, orUnknown(row, row.actor)) },
  { heading: "size", has: (row) => row.sizes.length, cell: (row) => [...row.sizes, ...(row.cost === null ? [] : [`costs ${cost(row.cost)}`])].join(" · ") },
  { heading: "revision", cell: (row) => count(row.revision) },
];

function flightColumns({ now_ms }) {
  return [
    { heading: "move", sort: "id", cell: (row) => String(row.id) },
    { heading: "item", sort: "name", cell: itemLink },
    { heading: "from", sort: "from", cell: (row) => placeLink(row.from) || "(restart)" },
    { heading: "to", sort: "to", cell: (row) => placeLink(row.to) || "(stop)" },
    { heading: "age", cell: (row) => age(now_ms - (row.since_ms ?? now_ms)) },
  ];
}

// For each list: its title, and its columns. `all` is where a glimpse of it leads, if that is not the list itself.
export function kinds(view) {
  const noun = view.figures.costs ? "host" : "bin";
  const hosts = hostColumns(view, noun);
  const items = itemColumns(view, noun);
  return {
    bins: { title: `${noun}s`, columns: hosts },
    wasteful: { title: "hosts that waste most", columns: hosts, all: { list: "bins", sort: "-wasted" } },
    fullest: { title: "fullest hosts", columns: hosts, all: { list: "bins", sort: "-share" } },
    items: { title: "items", columns: items },
    moves: { title: "moves", columns: HAPPENING_COLUMNS },
    removed: { title: "removed items", columns: HAPPENING_COLUMNS },
    history: { title: "history", columns: HAPPENING_COLUMNS },
    waiting: { title: "waiting", columns: items },
    flights: { title: "in flight", columns: flightColumns(view) },
    pinned: { title: "pinned", columns: items },
    closed: { title: "closed", columns: hosts },
    unsound: { title: "unsound", columns: hosts },
    at_risk: { title: "at risk", columns: items },
    rules: { title: "rules", columns: [{ heading: "rule", cell: (row) => prose(row.text) }] },
  };
}

function table(list, columns, asked) {
  const shown = columns.filter(({ has }) => !has || list.rows.some(has));
  const heading = ({ heading, sort }) => {
    if (!sort || list.is_a_glimpse) return html("th", { scope: "col" }, heading);
    const order = asked.sort === sort ? "ascending" : asked.sort === `-${sort}` ? "descending" : undefined;
    const isNextDescending = order ? order === "ascending" : LARGEST_FIRST.test(sort);
    return html("th", { scope: "col", "aria-sort": order }, link({ ...asked, page: "", sort: isNextDescending ? `-${sort}` : sort }, heading));
  };
  // What `why` says gets a line of its own, since it is a sentence.
  const lines = (row) => [
    html("tr", {}, shown.map(({ heading, cell }) => html("td", { "data-heading": heading }, cell(row)))),
    row.why ? html("tr", { class: "why" }, html("td", { colspan: shown.length }, prose(row.why))) : [],
  ];
  const whole = html("table", {}, html("thead", {}, html("tr", {}, shown.map(heading))), html("tbody", {}, list.rows.map(lines)));
  return html("div", { class: "scrolls", tabindex: 0, role: "group", "aria-label": "table" }, whole);
}

// It always says how much of the list is shown.
function pager(list, kind, asked) {
  const { first, total, page, pages, rows } = list;
  const range = total ? `${count(first + 1)} to ${count(first + rows.length)} of ${count(total)}` : asked.q ? "Nothing matches." : "There are none.";
  const turn = (name, to) => html("a", { href: address({ ...asked, page: to }), "aria-disabled": to === page }, name);
  const turns = list.is_a_glimpse
    ? link(kind.all ?? { ...asked, list: list.name, page: "", sort: "" }, "show all")
    : [turn("first", 1), turn("previous", Math.max(page - 1, 1)), turn("next", Math.min(page + 1, pages)), turn("last", pages)];
  return html("p", { class: "pager" }, html("span", {}, range), pages > 1 ? turns : []);
}

// One that `is_alone` in its view has that view's title.
export function drawList(list, view, asked, isAlone) {
  const kind = kinds(view)[list.name];
  const oldest = view.figures.oldest_revision;
  const isTrimmed = oldest > 0 && kind.columns === HAPPENING_COLUMNS;
  return html(
    "section",
    { id: `list-${list.name}` },
    isAlone ? [] : html("h4", {}, kind.title),
    pager(list, kind, asked),
    isTrimmed ? html("p", { class: "faint" }, `The history is trimmed, and begins with revision ${count(oldest)}.`) : [],
    list.total ? table(list, kind.columns, asked) : [],
    list.pages > 1 && !list.is_a_glimpse ? pager(list, kind, asked) : [],
  );
}
