// The rows of a panel: labels with their figures.

import { button, formatNumber, html } from "./dom.js";

/** A fact's value in one row, as text; empty if it has none there. */
export function factText({ values, unit, signed }, row) {
  const value = values[row];
  if (typeof value === "string") return value;
  if (Number.isNaN(value)) return "";
  return `${formatNumber(value, signed)}${unit === "%" ? "" : " "}${unit}`.trim();
}

/** The facts that go with a view: those of its scheme, with the one that it shows first. */
export function factsFor(facts, view) {
  const own = facts.filter(({ scheme }) => scheme === null || scheme === view.scheme);
  const leads = (fact) => !view.measure && fact.view === view.label;
  return [...own.filter(leads), ...own.filter((fact) => !leads(fact))];
}

/** From pairs of a label and what stands beside it. */
export function pairList(pairs) {
  const rows = pairs.flatMap(([label, value, leads]) => {
    const attributes = leads ? { class: "gt-leading" } : {};
    return [html("dt", attributes, label), html("dd", attributes, value)];
  });
  return rows.length > 0 && html("dl", {}, rows);
}

export function tableRow(label, cells, attributes = {}) {
  const heading = html("th", { scope: "row", ...attributes }, label);
  return html("tr", {}, heading, ...cells.map((cell) => html("td", {}, cell)));
}

export function figureTable(titles, bodies) {
  const head = titles.map((title) => html("th", { scope: "col" }, title));
  return html("table", { class: "gt-movements" }, html("thead", {}, html("tr", {}, head)), bodies);
}

/** Some facts of one row. One that is found on a piece leads there, by `goToLine`. */
export function factList(facts, row, view, goToLine) {
  const pairs = facts.flatMap((fact) => {
    const text = factText(fact, row);
    if (!text) return [];
    const line = goToLine && fact.values[row] ? (fact.line?.[row] ?? -1) : -1;
    const value = line >= 0 ? button({ title: "Show where" }, () => goToLine(line), text) : text;
    const flag = fact.guessed?.[row] ? [" ", html("mark", {}, "guessed")] : [];
    return [[fact.label, [value, ...flag], fact.view === view.label]];
  });
  return pairList(pairs);
}
