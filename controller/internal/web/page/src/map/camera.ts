// Which part of the map is in view, and all that must follow when that changes.
import type cytoscape from "cytoscape";
import type { Land } from "./land";
import { look } from "./look";

const margin = 48;
const panStep = 80;
const zoomStep = 1.5;
/** Marks take their new size once the zoom has rested for this long, since that touches every one. */
const restPause = 120;

export class Camera {
  /** The user has left the view of the whole. */
  moved = false;
  private rest?: ReturnType<typeof setTimeout>;
  private frame?: number;

  constructor(
    private readonly cy: cytoscape.Core,
    private readonly land: Land,
  ) {
    cy.on("viewport", () => this.drawLand());
    cy.on("dragpan scrollzoom pinchzoom", () => (this.moved = true));
    cy.on("resize", () => (this.moved ? this.drawLand() : this.fit()));
    cy.on("zoom", () => {
      clearTimeout(this.rest);
      this.rest = setTimeout(() => this.repaint(), restPause);
    });
  }

  close(): void {
    clearTimeout(this.rest);
    cancelAnimationFrame(this.frame ?? 0);
  }

  repaint(): void {
    const { cy } = this;
    clearTimeout(this.rest);
    const { w, h } = extent(cy.nodes());
    const room =
      cy.zoom() * Math.sqrt((Math.max(w, h / 4, 60) * Math.max(h, w / 4, 60)) / Math.max(cy.nodes().length, 1));
    cy.style(look(cy.zoom(), room));
    this.drawLand();
  }

  private drawLand(): void {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = undefined;
      this.land.draw(this.cy.pan(), this.cy.zoom());
    });
  }

  fit(): void {
    const zoom = this.zoomFor(this.cy.nodes());
    this.cy
      .minZoom(0)
      .maxZoom(zoom * 100)
      .minZoom(zoom / 2);
    this.aim(this.cy.nodes(), zoom);
    this.moved = false;
  }

  /** Moves only if some of the routers are out of view. */
  reveal(routers: cytoscape.CollectionReturnValue): void {
    const [box, view] = [extent(routers), this.cy.extent()];
    if (routers.empty() || (box.x1 > view.x1 && box.x2 < view.x2 && box.y1 > view.y1 && box.y2 < view.y2)) return;
    this.aim(routers, Math.min(this.cy.zoom(), this.zoomFor(routers)));
  }

  pan(right: number, down: number): void {
    this.moved = true;
    this.cy.panBy({ x: -right * panStep, y: -down * panStep });
  }

  zoom(steps: number): void {
    const { cy } = this;
    this.moved = true;
    cy.zoom({ level: cy.zoom() * zoomStep ** steps, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
  }

  private zoomFor(routers: cytoscape.NodeCollection): number {
    const { w, h } = extent(routers);
    const within = (pixels: number, length: number) => Math.max(pixels - 2 * margin, margin) / Math.max(length, 100);
    return Math.min(within(this.cy.width(), w), within(this.cy.height(), h));
  }

  private aim(routers: cytoscape.NodeCollection, zoom: number): void {
    const { x1, y1, w, h } = extent(routers);
    const pan = { x: this.cy.width() / 2 - zoom * (x1 + w / 2), y: this.cy.height() / 2 - zoom * (y1 + h / 2) };
    this.cy.viewport({ zoom, pan });
    this.repaint();
  }
}

/** The box around the routers' centres. Cytoscape's own would depend on their size, and so on the zoom. */
function extent(routers: cytoscape.NodeCollection) {
  const xs = routers.empty() ? [0] : routers.map((r) => r.position("x"));
  const ys = routers.empty() ? [0] : routers.map((r) => r.position("y"));
  const [x1, y1, x2, y2] = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
  return { x1, y1, x2, y2, w: x2 - x1, h: y2 - y1 };
}
