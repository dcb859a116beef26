// The coastlines behind a backbone whose routers have locations.
import { geoPath, type GeoProjection } from "d3-geo";
import { feature } from "topojson-client";
import type { GeometryCollection, Topology } from "topojson-specification";
import { theme } from "../ui/theme";
import type { Point } from "./layout";

type World = Topology<{ land: GeometryCollection }>;

export class Land {
  private outline?: Path2D;

  constructor(private readonly canvas: HTMLCanvasElement) {}

  /** Keeps only the land within reach of a box, so that drawing it is quick. */
  async project(
    projection: GeoProjection | undefined,
    box: { x1: number; y1: number; x2: number; y2: number },
  ): Promise<void> {
    this.outline = undefined;
    if (!projection) return;
    const world: World | undefined = await fetch("land.json")
      .then((r) => r.json())
      .catch(() => undefined);
    if (!world) return; // The map does without.
    const reach = 2 * Math.max(box.x2 - box.x1, box.y2 - box.y1);
    projection.precision(0).clipExtent([
      [box.x1 - reach, box.y1 - reach],
      [box.x2 + reach, box.y2 + reach],
    ]);
    this.outline = new Path2D(geoPath(projection)(feature(world, world.objects.land)) ?? "");
  }

  draw(pan: Point, zoom: number): void {
    const { canvas, outline } = this;
    const scale = devicePixelRatio;
    canvas.width = canvas.clientWidth * scale;
    canvas.height = canvas.clientHeight * scale;
    const context = canvas.getContext("2d");
    if (!context || !outline) return;
    context.fillStyle = theme.colour("sea");
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.setTransform(zoom * scale, 0, 0, zoom * scale, pan.x * scale, pan.y * scale);
    context.fillStyle = theme.colour("land");
    context.fill(outline);
  }
}
