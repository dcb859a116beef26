// What the details panel asks the map to draw over the backbone.
import { useEffect, useLayoutEffect } from "preact/hooks";
import { Notifier } from "../ui/notifier";

export interface Route {
  /** A place is one router, or the two ends of a link, to be marked. */
  role: "path" | "standby" | "rides" | "carries" | "place";
  /** The routers' names. */
  path: string[];
}

class Overlay extends Notifier {
  routes: Route[] = [];

  set(routes: Route[]): void {
    this.routes = routes.filter((route) => route.path.length > 0);
    this.notify();
  }
}

export const overlay = new Overlay();

/** Draws routes for as long as the component is shown. */
export function useOverlay(routes: Route[]): void {
  useEffect(() => overlay.set(routes), [JSON.stringify(routes)]);
  useLayoutEffect(() => () => overlay.set([]), []);
}
