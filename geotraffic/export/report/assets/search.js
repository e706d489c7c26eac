// Search by street name or road id.

import { html, panel } from "./dom.js";

const MOST_FOUND = 8;

function folded(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

function streetsOf(names) {
  const rowsByName = new Map();
  names.forEach((name, line) => {
    if (!rowsByName.has(name)) rowsByName.set(name, []);
    rowsByName.get(name).push(line);
  });
  return Array.from(rowsByName, ([name, rows]) => ({ name, rows, key: folded(name) }));
}

/** `go(rows)` is called with the lines of the street that is picked. */
export function addSearch(map, data, go) {
  let streets;
  const find = (text) => {
    const key = folded(text);
    if (!key) return [];
    streets ??= streetsOf(data.name);
    const found = streets.filter((street) => street.key.includes(key));
    found.sort((a, b) => a.key.indexOf(key) - b.key.indexOf(key) || a.key.length - b.key.length);
    const line = data.road_id.indexOf(text.trim());
    if (line >= 0) found.push({ name: text.trim(), rows: [line] });
    return found.slice(0, MOST_FOUND);
  };
  const list = html("div", { class: "gt-found" });
  const option = ({ name, rows }) => {
    const onclick = () => {
      input.value = name;
      list.replaceChildren();
      go(rows);
    };
    return html("button", { type: "button", onclick }, name);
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
    const stops = [input, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else return;
    event.preventDefault();
  };
  panel(map, { class: "gt-search", role: "search", onkeydown }, input, list);
  map.on("click", () => list.replaceChildren());
}
