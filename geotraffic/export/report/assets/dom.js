// Elements and text. Text only ever enters the page as text nodes, never as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(attributes, onclick, ...children) {
  return html("button", { type: "button", onclick, ...attributes }, ...children);
}

export function swatch(colour) {
  return html("i", { style: `background:${colour}` });
}

/** A place, in the copy of the world that the map shows. */
export function nearCentre(map, lon, lat) {
  return L.latLng(lat, lon + 360 * Math.round((map.getCenter().lng - lon) / 360));
}

/** A panel over the map that keeps its clicks, scrolling and keys to itself. */
export function panel(map, attributes, ...children) {
  const node = html("div", attributes, ...children);
  node.classList.add("gt-panel");
  L.DomEvent.disableClickPropagation(node).disableScrollPropagation(node);
  // Leaflet would know a click as the panel's only while its target is still in the panel.
  for (const kind of ["click", "mousemove", "keypress"])
    node.addEventListener(kind, (event) => event.stopPropagation());
  map.getContainer().append(node);
  return node;
}

/** A figure for a reader: whole from 100 up, else to one or two decimals. */
export function formatNumber(value, signed = false) {
  const size = Math.abs(value);
  const maximumFractionDigits = size >= 99.95 ? 0 : size >= 1 ? 1 : 2;
  const text = size.toLocaleString("en", { maximumFractionDigits });
  return text === "0" ? text : (value < 0 ? "−" : signed ? "+" : "") + text;
}

/** The clock at so many seconds after midnight. */
export function formatClock(time_s, withSeconds = false) {
  return new Date(Math.round(time_s) * 1000).toISOString().slice(11, withSeconds ? 19 : 16);
}

/** The class of a value on a scale of scales.py. */
export function classOf(scale, value) {
  let row = 0;
  while (row < scale.breaks.length && value >= scale.breaks[row]) row++;
  return row;
}
