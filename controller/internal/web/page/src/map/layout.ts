// Where each router is drawn: at its location if it has one, and else where its links pull it.
import { forceLink, forceManyBody, forceSimulation, forceX, forceY } from "d3-force";
import { geoMercator, type GeoProjection } from "d3-geo";
import { pause } from "../api/pause";
import type { Link, Router } from "../api/types";

export interface Point {
  x: number;
  y: number;
}

export interface Layout {
  points: Map<string, Point>;
  /** Set if the routers stand on a map of the world. */
  projection?: GeoProjection;
}

interface Body extends Point {
  name: string;
  neighbours: Body[];
  fx?: number;
  fy?: number;
}

const linkLength = 60;
/** The layout gives way to the user after this many milliseconds of work, and is cut short after longestLayout. */
const slice = 12;
const longestLayout = 4000;

export async function layOut(routers: Router[], links: Link[]): Promise<Layout> {
  const bodies = new Map<string, Body>(routers.map(({ name = "" }) => [name, { name, x: 0, y: 0, neighbours: [] }]));
  const springs = links.flatMap(({ a = "", b = "" }) => {
    const [source, target] = [bodies.get(a), bodies.get(b)];
    if (!source || !target) return [];
    source.neighbours.push(target);
    target.neighbours.push(source);
    return { source, target };
  });
  const all = [...bodies.values()];
  const projection = locate(routers, bodies);
  if (projection) gather(all);
  else spread(all);
  if (all.some((body) => body.fx === undefined)) {
    const simulation = forceSimulation(all)
      .stop()
      .alphaDecay(0.035)
      .force("links", forceLink(springs).distance(projection ? linkLength / 4 : linkLength))
      .force(
        "apart",
        forceManyBody()
          .strength(projection ? -8 : -150)
          .distanceMax(linkLength * (projection ? 1 : 12)),
      );
    if (!projection) simulation.force("x", forceX().strength(0.004)).force("y", forceY().strength(0.012));
    for (
      const end = performance.now() + longestLayout;
      simulation.alpha() > 0.005 && performance.now() < end;
      await pause(0)
    ) {
      for (const until = performance.now() + slice; performance.now() < until && simulation.alpha() > 0.005;)
        simulation.tick();
    }
  }
  return { points: bodies, projection };
}

/** Pins the routers that have a location, unless they are too few to give the map its shape. */
function locate(routers: Router[], bodies: Map<string, Body>): GeoProjection | undefined {
  const located = routers.flatMap(({ name = "", location }) => {
    const [north = 0, east = 0] = location?.split(",").map(Number) ?? [];
    return location ? { name, at: [east, Math.min(Math.max(north, -84), 84)] as [number, number] } : [];
  });
  if (2 * located.length < routers.length || new Set(located.map((l) => String(l.at))).size < 2) return undefined;
  const side = linkLength * Math.sqrt(routers.length);
  const projection = geoMercator().fitSize([side, side], { type: "MultiPoint", coordinates: located.map((l) => l.at) });
  const sharing = new Map<string, number>();
  for (const { name, at } of located) {
    const [x = 0, y = 0] = projection(at) ?? [];
    // Routers at one location stand on a small spiral around it.
    const n = sharing.get(String(at)) ?? 0;
    sharing.set(String(at), n + 1);
    const [fx, fy] = [x + 5 * Math.sqrt(n) * Math.cos(2.4 * n), y + 5 * Math.sqrt(n) * Math.sin(2.4 * n)];
    Object.assign(bodies.get(name) ?? {}, { x: fx, y: fy, fx, fy });
  }
  return projection;
}

/** Starts each loose router beside the nearest pinned one. */
function gather(bodies: Body[]): void {
  const placed = new Set(bodies.filter((body) => body.fx !== undefined));
  for (const { x, y, neighbours } of placed) {
    for (const next of neighbours) if (!placed.has(next)) placed.add(Object.assign(next, { x, y }));
  }
}

function hopsFrom(start: Body): Map<Body, number> {
  const hops = new Map([[start, 0]]);
  for (const [body, n] of hops) for (const next of body.neighbours) if (!hops.has(next)) hops.set(next, n + 1);
  return hops;
}

/** Starts each router by its distance from four far-apart ones, which leaves the forces little to untangle. */
function spread(bodies: Body[]): void {
  const placed = new Set<Body>();
  let islands = 0;
  for (const first of bodies) {
    if (placed.has(first)) continue;
    const island = [...hopsFrom(first).keys()];
    const poles: Map<Body, number>[] = [];
    const nearestPole = (body: Body) => Math.min(...poles.map((hops) => hops.get(body) ?? 0));
    for (let pole = island.at(-1) ?? first; poles.length < 4;) {
      poles.push(hopsFrom(pole));
      pole = island.reduce((a, b) => (nearestPole(b) > nearestPole(a) ? b : a));
    }
    const away = 2 * linkLength * Math.sqrt(islands++);
    for (const body of island) {
      const [west = 0, east = 0, north = 0, south = 0] = poles.map((hops) => hops.get(body));
      body.x = ((west - east) * linkLength) / 2 + away * Math.cos(2.4 * islands);
      body.y = ((north - south) * linkLength) / 2 + away * Math.sin(2.4 * islands);
      placed.add(body);
    }
  }
}
