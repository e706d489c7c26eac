// Search by road id, or by the name of a street, a junction or a variant.

import { button, html, panel } from "./dom.js";

const MOST_FOUND = 8;

function folded(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

function placesOf(names, kind) {
  return names.map((name, row) => ({ name, target: `${kind} ${row}`, key: folded(name) }));
}

/** `go(target, opener)` is called with what is picked. */
export function addSearch(map, data, go) {
  let kinds;
  const find = (text) => {
    const key = folded(text);
    if (!key) return [];
    kinds ??= [
      placesOf(data.streets.name, "street").filter((each) => !each.key.startsWith("unnamed ")),
      placesOf(data.junctions?.name ?? [], "junction"),
      placesOf(
        data.cards.map((card) => card.title),
        "card",
      ),
    ];
    const best = (a, b) => a.key.indexOf(key) - b.key.indexOf(key) || a.key.length - b.key.length;
    const found = kinds.flatMap((some) => some.filter((each) => each.key.includes(key)).sort(best));
    const line = data.road_id.indexOf(text.trim());
    if (line >= 0) found.unshift({ name: text.trim(), target: `piece ${line}` });
    return found.slice(0, MOST_FOUND);
  };
  const list = html("div", { class: "gt-found" });
  const option = ({ name, target }) => {
    const onclick = () => {
      input.value = name;
      list.replaceChildren();
      go(target, input);
    };
    return button({}, onclick, name);
  };
  const oninput = () => {
    list.replaceChildren(...find(input.value).map(option));
    if (input.value.trim() && !list.firstChild)
      list.append(html("p", { role: "status" }, "No such street"));
  };
  const input = html("input", {
    type: "search",
    placeholder: "Find a street",
    "aria-label": "Find a street",
    oninput,
  });
  const onkeydown = (event) => {
    const searching = event.key === "Enter" && event.target === input;
    if (searching) oninput();
    const stops = [input, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (searching) stops[1]?.click();
    else if (event.key === "Escape" && list.firstChild) {
      input.focus();
      list.replaceChildren();
    } else return;
    event.preventDefault();
  };
  panel(map, { class: "gt-search", role: "search", onkeydown }, input, list);
  map.on("click", () => list.replaceChildren());
}
