// A canvas that covers the map's view and follows it.

const MARGIN = 0.15;
const EQUATOR_M = 40075017;

export const INK = "#1c2530";

/** The ground that a pixel covers at the map's centre. */
export function metresPerPixel(map) {
  return (EQUATOR_M * Math.cos((map.getCenter().lat * Math.PI) / 180)) / 256 / 2 ** map.getZoom();
}

export class Sheet {
  constructor(map, name, zIndex) {
    this.map = map;
    this.canvas = document.createElement("canvas");
    this.context = this.canvas.getContext("2d");
    map.createPane(name).style.zIndex = zIndex;
    this.overlay = L.svgOverlay(this.canvas, map.getBounds(), { pane: name, className: name });
    this.overlay.addTo(map);
  }

  /** Moves the canvas to the current view. A pixel on it is `scale` × zoom-0 pixel − `origin`. */
  cover() {
    const { map, canvas } = this;
    const view = map.getPixelBounds();
    const margin = map.getSize().multiplyBy(MARGIN).round();
    const corner = view.max.add(margin);
    this.margin = margin;
    this.origin = view.min.subtract(margin);
    this.size = corner.subtract(this.origin);
    this.scale = 2 ** map.getZoom();
    this.box = [this.origin.x, this.origin.y, corner.x, corner.y].map((at) => at / this.scale);
    const density = Math.min(window.devicePixelRatio, 2);
    canvas.width = this.size.x * density;
    canvas.height = this.size.y * density;
    this.context.scale(density, density);
    this.context.lineCap = this.context.lineJoin = "round";
    this.overlay.setBounds(L.latLngBounds(map.unproject(this.origin), map.unproject(corner)));
  }

  clear() {
    this.context.clearRect(0, 0, this.size.x, this.size.y);
  }
}
