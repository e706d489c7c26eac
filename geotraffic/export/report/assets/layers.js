// What lies under and over the roads: basemaps, water and parks, and dots.

import { html } from "./dom.js";

const OSM_CREDIT = "© OpenStreetMap contributors";
const BASEMAPS = {
  "OpenStreetMap (online)": ["https://tile.openstreetmap.org/{z}/{x}/{y}.png", OSM_CREDIT, 19],
};

function backdropLayer(map, areas) {
  map.createPane("gt-backdrop").style.zIndex = 190;
  const renderer = L.canvas({ pane: "gt-backdrop", padding: 0.3 });
  const layers = areas.map(({ colour, geometry }) => {
    return L.geoJSON(geometry, {
      renderer,
      interactive: false,
      stroke: false,
      fillColor: colour,
      fillOpacity: 1,
    });
  });
  return L.layerGroup(layers);
}

function dotsLayer({ lon, lat, texts, colours, labelled }, renderer) {
  const dots = texts.map((text, i) => {
    const style = {
      renderer,
      radius: labelled ? 8 : 4,
      weight: labelled ? 2 : 1,
      color: "#fff",
      fillColor: colours[i],
      fillOpacity: 1,
    };
    const tip = labelled ? { permanent: true, direction: "right", offset: [8, 0] } : {};
    return L.circleMarker([lat[i], lon[i]], style).bindTooltip(() => html("span", {}, text), tip);
  });
  return L.layerGroup(dots);
}

export function addLayers(map, data, pins) {
  const basemaps = { "No basemap": backdropLayer(map, data.backdrop).addTo(map) };
  for (const [name, [url, attribution, maxNativeZoom]] of Object.entries(BASEMAPS)) {
    basemaps[name] = L.tileLayer(url, {
      attribution,
      maxNativeZoom,
      maxZoom: 20,
      className: "gt-basemap",
    });
  }
  const overlays = pins.length ? { "Numbered pins": L.layerGroup(pins).addTo(map) } : {};
  const renderer = L.canvas();
  for (const dots of data.dots.filter(({ texts }) => texts.length)) {
    overlays[dots.label] = dotsLayer(dots, renderer);
    if (dots.visible) overlays[dots.label].addTo(map);
  }
  L.control.zoom().addTo(map);
  L.control.layers(basemaps, overlays, { position: "topleft" }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  map.attributionControl
    .setPrefix("Leaflet")
    .addAttribution(html("span", {}, data.credit).innerHTML);
}
