// The backbone in Cytoscape. Names are only ever data here, and never part of a selector.
import cytoscape from "cytoscape";
import type { Link, Router } from "../api/types";
import { word } from "../ui/format";
import { bandOf, linkShare } from "../ui/load";
import { selection } from "../ui/selection";
import { Camera } from "./camera";
import { Land } from "./land";
import { layOut } from "./layout";
import type { Route } from "./overlay";

const routerId = (name = "") => `router ${name}`;
const linkId = (name = "") => `link ${name}`;

export class Graph {
  readonly camera: Camera;
  private readonly cy: cytoscape.Core;
  private readonly land: Land;
  /** What the present layout was made for. */
  private shape = "";
  private routes: Route[] = [];

  constructor(container: HTMLElement, backdrop: HTMLCanvasElement) {
    const cy = (this.cy = cytoscape({
      container,
      autoungrabify: true,
      autounselectify: true,
      boxSelectionEnabled: false,
    }));
    this.land = new Land(backdrop);
    this.camera = new Camera(cy, this.land);
    cy.on("tap", ({ target }) => {
      selection.set(
        target === cy ? undefined : { kind: target.isNode() ? "router" : "link", name: target.data("name") },
      );
    });
    cy.on("mouseover mouseout", "node, edge", ({ target, type }) => {
      if (target.isNode()) target.toggleClass("pointed", type === "mouseover");
      container.style.cursor = type === "mouseover" ? "pointer" : "";
    });
  }

  close(): void {
    this.shape = "";
    this.camera.close();
    this.cy.destroy();
  }

  /** Lays the map out again only if routers or links have come, gone or moved. */
  async show(routers: Map<string, Router>, links: Map<string, Link>): Promise<void> {
    const inOrder = <T>(map: Map<string, T>) => [...map.keys()].sort().flatMap((name) => map.get(name) ?? []);
    const [nodes, edges] = [inOrder(routers), inOrder(links)];
    const shape = JSON.stringify([nodes, edges.map((l) => [l.name, l.a, l.b])]);
    if (shape !== this.shape) {
      this.shape = shape;
      const { points, projection } = await layOut(nodes, edges);
      if (shape !== this.shape) return;
      const first = this.cy.nodes().empty();
      this.build(nodes, edges, points);
      if (first || !this.camera.moved) this.camera.fit();
      this.colour(links);
      this.draw(this.routes);
      await this.land.project(projection, this.cy.nodes().boundingBox());
      if (shape === this.shape) this.camera.repaint();
    }
    this.colour(links);
  }

  private build(routers: Router[], links: Link[], points: Map<string, cytoscape.Position>): void {
    const nodes = routers.map(({ name = "", role, drain }) => ({
      data: { id: routerId(name), name },
      position: { x: points.get(name)?.x ?? 0, y: points.get(name)?.y ?? 0 },
      classes: `${role === "p" ? "core" : "edge"} ${drain ? "drained" : ""}`,
    }));
    const edges = links
      .filter(({ a = "", b = "" }) => points.has(a) && points.has(b))
      .map(({ name, a, b }) => ({ data: { id: linkId(name), name, source: routerId(a), target: routerId(b) } }));
    this.cy.batch(() => {
      this.cy.elements().remove();
      this.cy.add({ nodes, edges });
      this.cy
        .edges()
        .filter((edge) => edge.parallelEdges().length > 1)
        .addClass("parallel");
    });
  }

  /** Touches only the links whose look has changed, so that a quiet map is not drawn again. */
  private colour(links: Map<string, Link>): void {
    if (this.cy.destroyed()) return;
    this.cy.batch(() => {
      for (const [name, link] of links) {
        const edge = this.cy.getElementById(linkId(name));
        const [before, classes] = [
          edge.scratch("_look") ?? "",
          `load-${bandOf(linkShare(link))} ${word(link.status?.state)}`,
        ];
        if (edge.nonempty() && classes !== before) edge.removeClass(before).addClass(classes).scratch("_look", classes);
      }
    });
  }

  /** Draws routes over the links, in place of earlier ones. */
  draw(routes: Route[]): void {
    const { cy } = this;
    this.routes = routes;
    cy.batch(() => {
      cy.edges(".route").remove();
      cy.nodes(".marked, .named").removeClass("marked named");
      for (const { role, path } of routes) {
        const stops = path.map((name) => cy.getElementById(routerId(name)));
        for (const end of [stops[0], stops.at(-1)])
          end?.addClass(role === "path" || role === "place" ? "named marked" : "named");
        stops.slice(1).forEach((to, i) => {
          const [source, target] = [routerId(path[i]), routerId(path[i + 1])];
          const id = JSON.stringify([role, source, target]);
          if (to.empty() || stops[i]?.empty() || cy.getElementById(id).nonempty()) return;
          cy.add({ data: { id, source, target }, classes: `route ${role}` });
        });
      }
    });
  }

  /** Brings what is drawn over the links into view. */
  reveal(): void {
    this.camera.reveal(this.cy.nodes(".marked").union(this.cy.edges(".route").connectedNodes()));
  }
}
