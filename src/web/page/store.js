// One store: its figures, its tabs, and the view that the address names.
import { address, itemName, link, placeLink, placeName } from "./address.js";
import { drawFill, drawTrend } from "./charts.js";
import { byId, fill, html, marks, meter } from "./dom.js";
import { drawList, kinds, whereabouts, words } from "./lists.js";
import { drawPicture } from "./picture.js";
import { cost, count, counted, percent } from "./words.js";

const WIDENED = {
  max_moves: "max-moves holds the repair back",
  move_budget: "the budget for moves is used up",
  pins: "pinned items are in the way",
  rules: "rules and needs are in the way",
  in_flight: "moves are under way",
  survival: "room is kept for a loss",
  solver: "nothing better was found",
};

const TROUBLES = ["waiting", "unsound", "at_risk"];
const trouble = (text) => html("span", { class: "trouble" }, text);

// Each has a label, a value and its meaning.
function goalFigures({ costs, shares, bins, lower_bound, bound, widened_by }) {
  if (shares) {
    const [fullest, least] = shares.map((share) => percent(share / 1e6, 1));
    return [["fullest host", fullest, "in its fullest resource"], ["lower bound", least, "no packing has less"], ...(costs.cost ? [["cost", cost(costs.cost), "of the hosts in use"]] : [])];
  }
  const [now, least, most] = costs ? [costs.cost, costs.lower_bound, costs.bound] : [bins, lower_bound, bound];
  return [
    ...(costs ? [["cost", cost(now), "of those hosts"]] : []),
    ["lower bound", cost(least), costs ? "no packing costs less" : "no packing has fewer bins"],
    ["could save", percent(now ? (now - least) / now : 0, 1), "at the very most"],
    ["bound", cost(most), widened_by ? `widened, as ${WIDENED[widened_by]}` : `the ${costs ? "highest cost" : "most bins"} before items must move`],
  ];
}

function survivalFigure({ of, at_risk, weakest, exempt }) {
  const exempted = exempt ? `; ${counted(exempt, "item")} exempt` : "";
  return ["survives", at_risk ? trouble("no") : "yes", at_risk ? `the loss of ${weakest} is worst; ${counted(at_risk, "item")} at risk` : `the loss of any ${of}${exempted}`];
}

function drawFigures({ figures, resources }) {
  const shown = [
    ["items", count(figures.items), figures.displaced ? `${count(figures.displaced)} displaced by higher ones` : "present now"],
    [figures.costs ? "hosts" : "bins", count(figures.bins), "in use"],
    ...goalFigures(figures),
    ...(figures.survival ? [survivalFigure(figures.survival)] : []),
    ["moves", count(figures.moved), figures.planned ? `made, and ${count(figures.planned)} planned` : "made so far"],
    ...(figures.stalled ? [["stalled", trouble(count(figures.stalled)), link({ list: "closed" }, "drains that no move will end")]] : []),
  ];
  fill("figures", shown.map(([label, value, meaning]) => html("div", {}, html("dt", {}, label), html("dd", {}, value), html("dd", { class: "meaning" }, meaning))));
  const usage = ({ name, share, text }) => html("li", {}, meter({ share, text: `${name}: ${percent(share, 1)} in use, ${text}` }, name), marks(name === figures.scarce && "scarce"));
  fill("resources", resources.map(usage));
}

function drawTabs(view, asked) {
  const { figures } = view;
  const isOfOne = asked.host || asked.bin || asked.item;
  const numbers = { ...figures, bins: undefined, rules: undefined, at_risk: figures.survival?.at_risk };
  const names = ["bins", "items", "moves", "waiting", "flights", "pinned", "closed", "unsound", ...(figures.survival ? ["at_risk"] : [])];
  const tab = ([list, title]) => {
    const isCurrent = !isOfOne && !asked.q && list === (asked.list ?? "");
    const number = numbers[list] === undefined ? [] : html("small", { class: numbers[list] && TROUBLES.includes(list) ? "trouble" : undefined }, count(numbers[list]));
    return html("a", { href: address({ list }), "aria-current": isCurrent ? "page" : undefined }, title, number);
  };
  fill("tabs", [["", "overview"], ...names.map((name) => [name, kinds(view)[name].title]), ["rules", "settings and rules"]].map(tab));
}

// Those without a value are left out.
const facts = (pairs) => html("dl", { class: "facts" }, pairs.filter(([, value]) => value).map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

function howToBegin(store, { figures, resources }) {
  const size = resources.length > 1 ? resources.map(({ name }) => `${name}=1`).join(",") : "1";
  const where = `--server ADDRESS --store ${store}`;
  const lines = [`packlog insert web=${size} ${where}`, `packlog insert --file jobs.csv ${where}`];
  const what = figures.costs ? "a job" : "an item";
  return html("section", { id: "empty" }, html("p", {}, `This store is empty. To add ${what}, or a file of them, give the server's gRPC address:`), html("pre", {}, lines.join("\n")));
}

function hostFacts(bin, { resources, figures }) {
  if (bin.is_a_kind) return html("p", {}, link({ q: `${bin.host}#` }, "Its hosts and their items"));
  if (!bin.exists) return html("p", {}, "The store has no such host now.");
  return facts([
    ["why", bin.why],
    ["cost", figures.costs && `${cost(bin.cost)}, of which ${cost(bin.wasted)} is wasted`],
    ...bin.meters.map((each, at) => [resources[at].name, [meter(each, resources[at].name), ` (${percent(each.share)})`]]),
    ["most items", bin.max_items && count(bin.max_items)],
    ["labels", bin.labels.length && words(bin.labels)],
  ]);
}

function hostTitle(bin) {
  if (!bin.exists) return placeName(bin) + (bin.is_a_kind ? ": a kind of host" : "");
  const parts = [bin.items && counted(bin.items, "item"), bin.arriving && `${count(bin.arriving)} arriving`].filter(Boolean);
  return `${placeName(bin)}: ${parts.join(", ") || "empty"}`;
}

function itemFacts(item, { resources, figures }) {
  if (!item) return html("p", {}, "It is no longer in the store.");
  return facts([
    [figures.costs ? "host" : "bin", whereabouts(item)],
    ["why", item.why],
    ...item.sizes.map((size, at) => [resources[at].name, size]),
    ["standby", placeLink(item.standby)],
    ["priority", item.priority && String(item.priority)],
    ["tags", item.tags.length && words(item.tags)],
    ["needs", item.needs.length && words(item.needs)],
    ["id", String(item.item)],
  ]);
}

// Its title, the marks beside that, and what comes before its lists.
function viewOf(store, view, asked) {
  if ("item" in view) {
    const title = itemName(view.item ?? view.lists[0].rows[0] ?? { item: asked.item });
    return { title, marked: view.item?.marks, parts: [itemFacts(view.item, view)] };
  }
  if (view.bin) return { title: hostTitle(view.bin), marked: view.bin.marks, parts: [hostFacts(view.bin, view)] };
  if (asked.list === "rules") return { title: "settings and rules", parts: [facts([...view.settings, ["revision", count(view.figures.revision)]])] };
  if (asked.list) return { title: kinds(view)[view.lists[0].name].title + (asked.q ? ` with “${asked.q}”` : ""), parts: [] };
  if (!view.trend) return { title: `search for “${asked.q}”`, parts: view.lists.some((list) => list.total) ? [] : [html("p", {}, "Nothing matches.")] };
  const width = byId("content").clientWidth;
  const fleet = view.picture ? drawPicture(view.picture, !view.figures.shares) : drawFill(view.fill, view.figures.bins, width);
  return { title: "overview", parts: [view.figures.items ? [] : howToBegin(store, view), view.picture || view.figures.bins ? fleet : [], drawTrend(view, asked, width)] };
}

export function drawStore(store, view, asked) {
  fill("name", store);
  drawFigures(view);
  drawTabs(view, asked);
  const { title, marked = [], parts } = viewOf(store, view, asked);
  const lists = view.lists.filter((list) => list.total || !list.is_a_glimpse);
  fill("title", html("bdi", {}, title), marks(...marked));
  fill("content", parts, lists.map((list) => drawList(list, view, asked, !parts.length && !list.is_a_glimpse)));
  document.title = `${title} · ${store} · packlog`;
}
