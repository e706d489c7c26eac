// The page around the map: its charts, its folded parts, and the names that lead to the map.

import { fitChart, timeChart } from "./charts.js";
import { turningDiagram } from "./movements.js";

function unfoldOnDemand() {
  window.addEventListener("beforeprint", () => {
    for (const folded of document.querySelectorAll(".sections details")) folded.open = true;
  });
  const unfold = ({ target }) => {
    const id = target.closest?.('a[href^="#"]')?.hash.slice(1);
    const part = id && document.getElementById(id);
    if (part) part.open = true;
  };
  document.addEventListener("click", unfold, { capture: true });
}

/** Returns the charts. */
export function fillPage(traffic) {
  const { data, junctions } = traffic;
  for (const button of document.querySelectorAll("[data-show]")) {
    button.addEventListener("click", () => {
      const { show, scheme } = button.dataset;
      if (scheme) traffic.showView(data.views.find((view) => view.scheme === Number(scheme)));
      traffic.go(show, button);
    });
  }
  for (const place of document.querySelectorAll("[data-turning]")) {
    const site = data.junctions.at_end[place.dataset.turning];
    place.append(turningDiagram(data, junctions.rows(site), data.junctions.name[site], true));
  }
  unfoldOnDemand();
  return Array.from(document.querySelectorAll("[data-chart]"), (place) => {
    const spec = data.charts[place.dataset.chart];
    const chart = spec.series ? timeChart(spec) : fitChart(spec);
    place.append(chart.node);
    return chart;
  });
}
