// How routers, links and routes are drawn.
import type cytoscape from "cytoscape";
import { bands } from "../ui/load";
import { theme } from "../ui/theme";

/**
 * Sizes are divided by the zoom, so that zooming in parts a crowd and does not enlarge it.
 * Room is how many pixels each router has on the screen: where that is little, marks shrink and names go.
 */
export function look(zoom: number, room: number): cytoscape.StylesheetJson {
  const px = (size: number) => size / zoom;
  const mark = (size: number, least = 0.3) => px(size * Math.min(Math.max(room / 70, least), 1));
  const ink = theme.colour(room > 30 ? "text" : "faint"); // In a crowd, the links' colours matter more than the routers.
  const colour = (name: string) => theme.colour(name);
  const route = (role: string, width: number, style: cytoscape.Css.Edge) => ({
    selector: `edge.${role}`,
    style: { "line-color": colour(role), "target-arrow-color": colour(role), width, events: "no" as const, ...style },
  });
  // A route runs in an arc beside its links, so that their colours stay in sight.
  const arc = (height: number): cytoscape.Css.Edge => ({
    "curve-style": "unbundled-bezier",
    "control-point-distances": [mark(height)],
    "control-point-weights": [0.5],
  });
  const arrow: cytoscape.Css.Edge = { "target-arrow-shape": "triangle", "arrow-scale": Math.min(mark(0.9), 1) };
  return [
    {
      selector: "node",
      style: {
        width: mark(11),
        height: mark(11),
        "background-color": colour("panel"),
        "border-color": ink,
        "border-width": mark(2),
        color: colour("text"),
        "font-family": theme.colour("font"),
        "font-size": px(12.5),
        "font-weight": 600,
        "text-margin-y": -px(6),
        "text-outline-color": colour("land"),
        "text-outline-width": px(2),
        "text-wrap": "ellipsis",
        "text-max-width": `${px(160)}px`,
        "overlay-opacity": 0,
      },
    },
    { selector: "node.edge", style: { "background-color": ink, width: mark(12), height: mark(12) } },
    { selector: "node.drained", style: { "border-color": colour("warn"), "background-color": colour("warn") } },
    { selector: room > 55 ? "node" : "node.named, node.pointed", style: { label: "data(name)" } },
    {
      selector: "node.marked",
      style: {
        "underlay-color": colour("path"),
        "underlay-opacity": 0.35,
        "underlay-padding": px(7),
        "underlay-shape": "ellipse",
        "z-index": 2,
      },
    },
    { selector: "edge", style: { "curve-style": "straight", "line-cap": "round", "overlay-opacity": 0, "z-index": 2 } },
    { selector: "edge.parallel", style: { "curve-style": "bezier", "control-point-step-size": mark(14) } },
    ...bands.map((_, n) => ({
      selector: `edge.load-${n}`,
      style: { "line-color": colour(`load-${n}`), width: mark(3 + n * 0.9, 0.5) },
    })),
    {
      selector: "edge.avoided, edge.down",
      style: { "line-style": "dashed", "line-cap": "butt", "line-dash-pattern": [px(5), px(4)] },
    },
    {
      selector: "edge.down",
      style: {
        "line-color": colour("bad"),
        width: px(2),
        label: "✕",
        color: colour("bad"),
        "font-size": px(20),
        "text-outline-color": colour("land"),
        "text-outline-width": px(3),
      },
    },
    route("rides", px(18), { "line-opacity": 0.3, "z-index": 1 }),
    route("place", px(14), {
      "line-color": colour("path"),
      "target-arrow-color": colour("path"),
      "line-opacity": 0.35,
      "z-index": 1,
    }),
    route("carries", px(2), { ...arc(22), ...arrow, "z-index": 3 }),
    route("standby", px(2.5), {
      ...arc(24),
      ...arrow,
      "line-style": "dashed",
      "line-cap": "butt",
      "line-dash-pattern": [px(6), px(4)],
      "z-index": 4,
    }),
    route("path", px(3.5), { ...arc(-26), ...arrow, "z-index": 5 }),
  ];
}
