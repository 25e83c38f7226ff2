// The fleet at a glance: a tile for each host, filled as far as its fullest resource is.
import { address } from "./address.js";
import { html } from "./dom.js";
import { count, counted, percent } from "./words.js";

// Those in trouble have a sign too, so that no colour alone tells of it.
const STATES = {
  unsound: ["unsound or stalled", "!"],
  risk: ["at risk in a loss", "?"],
  closed: ["closed or lost", "×"],
  hot: ["hot: 90% or more", ""],
  usual: ["in use", ""],
  idle: ["idle: under 25%", ""],
  empty: ["empty", ""],
};
// The style sheet has a class for each tenth.
const FILL_STEPS = 10;

// The keyboard reaches the same hosts through their list, without a stop at each of thousands of tiles.
function tile({ host, share, state, marks }) {
  const title = [`${host}: ${percent(share)}`, ...marks].join(", ");
  const fill = state === "closed" ? FILL_STEPS : Math.min(Math.ceil(share * FILL_STEPS), FILL_STEPS);
  return html("a", { class: `tile ${state} fill-${fill}`, href: address({ host }), title, "aria-label": title, tabindex: -1 }, STATES[state][1]);
}

// Where the goal is the least cost, a hot host is as it should be, and an idle one stands out.
export function drawPicture({ labels, label, groups, counts, left_out }, isForCost) {
  const option = (value, name) => html("option", { value, selected: value === (label ?? "-") ? "" : undefined }, name);
  const choice = html("label", {}, "grouped by ", html("select", { id: "group" }, option("-", "nothing"), labels.map((each) => option(each, each))));
  const key = ([state, [name, sign]]) => html("span", {}, html("i", { class: `tile ${state} fill-${{ empty: 0, idle: 2, usual: 6 }[state] ?? 10}` }, sign), ` ${count(counts[state])} ${name}`);
  const group = ({ value, tiles }) => {
    const title = label ? html("p", {}, html("bdi", {}, value ?? `no ${label}`), html("small", {}, ` ${counted(tiles.length, "host")}`)) : [];
    return html("div", { class: "group" }, title, html("div", { class: "tiles" }, tiles.map(tile)));
  };
  const inOrder = groups.toSorted((a, b) => (a.value ?? "").localeCompare(b.value ?? "", "en", { numeric: true }));
  return html(
    "section",
    { id: "picture", class: isForCost ? "for-cost" : undefined },
    html("h4", {}, "the fleet"),
    html("p", { class: "keys" }, labels.length ? choice : [], Object.entries(STATES).filter(([state]) => counts[state]).map(key)),
    html("div", { class: "groups" }, inOrder.map(group)),
    left_out ? html("p", { class: "faint" }, `${counted(left_out, "host")} are not drawn. Those in trouble are drawn first.`) : [],
  );
}
