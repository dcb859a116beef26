// The map's frame and controls.
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { live } from "../api/live";
import { useChanges } from "../ui/notifier";
import { selection } from "../ui/selection";
import { theme } from "../ui/theme";
import type { Camera } from "./camera";
import { Graph } from "./graph";
import { Legend } from "./legend";
import { overlay } from "./overlay";

const keys: Record<string, (camera: Camera) => void> = {
  ArrowLeft: (c) => c.pan(-1, 0),
  ArrowRight: (c) => c.pan(1, 0),
  ArrowUp: (c) => c.pan(0, -1),
  ArrowDown: (c) => c.pan(0, 1),
  "+": (c) => c.zoom(1),
  "=": (c) => c.zoom(1),
  "-": (c) => c.zoom(-1),
  "0": (c) => c.fit(),
};

export function BackboneMap() {
  const [network, routes, look] = [useChanges(live), useChanges(overlay), useChanges(theme)];
  const box = useRef<HTMLDivElement>(null);
  const backdrop = useRef<HTMLCanvasElement>(null);
  const revealed = useRef(-1);
  const [graph, setGraph] = useState<Graph>();
  useLayoutEffect(() => {
    if (!box.current || !backdrop.current) return undefined;
    const made = new Graph(box.current, backdrop.current);
    setGraph(made);
    return () => made.close();
  }, []);
  useEffect(() => void graph?.show(live.routers, live.links), [graph, network]);
  useEffect(() => graph?.camera.repaint(), [graph, look]);
  useEffect(() => {
    graph?.draw(overlay.routes);
    // The view follows a new selection once, and then is the user's again.
    if (overlay.routes.length === 0 || revealed.current === selection.version) return;
    revealed.current = selection.version;
    graph?.reveal();
  }, [graph, routes]);
  const onKeyDown = (event: KeyboardEvent) => {
    const act = keys[event.key];
    if (!act || !graph || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act(graph.camera);
  };
  return (
    <section class="map" aria-label="Map">
      <canvas ref={backdrop} />
      <div
        id="map"
        ref={box}
        tabIndex={0}
        role="application"
        aria-label="The backbone. Arrow keys move, plus and minus zoom, and 0 shows all. The tables list its routers and links."
        onKeyDown={onKeyDown}
      />
      {live.routers.size === 0 && (
        <p class="note">
          The network is empty. Load one with <code>trunkline apply -f FILE</code>.
        </p>
      )}
      <Legend routes={overlay.routes} />
      <div class="zoom">
        <button aria-label="Zoom in" onClick={() => graph?.camera.zoom(1)}>
          +
        </button>
        <button aria-label="Zoom out" onClick={() => graph?.camera.zoom(-1)}>
          −
        </button>
        <button onClick={() => graph?.camera.fit()}>All</button>
      </div>
    </section>
  );
}
