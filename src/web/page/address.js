// An address is #STORE?list=…&q=…&sort=…&page=…, or has host=…, bin=… or item=…. All but the store is optional.
import { html } from "./dom.js";

// An older link has #STORE/QUERY.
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

export const link = (asked, ...children) => html("a", { href: address(asked) }, ...children);
export const placeName = ({ bin, host }) => host ?? `bin ${bin}`;
export const itemName = ({ item, key }) => key ?? `item ${item}`;
// A long name is cut short, so that it leaves room for the other columns.
const name = (text) => html("bdi", { class: "name", title: text }, text);
export const placeLink = (spot) => (spot ? link(spot.host ? { host: spot.host } : { bin: spot.bin }, name(placeName(spot))) : "");
export const itemLink = (row) => (row.item ? link({ item: row.item }, name(itemName(row))) : "");
