// A chart of a tunnel's size against its use.
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import type { TunnelSample } from "../api/types";
import { clock, rate, timeOfDay } from "../ui/format";
import { useChanges } from "../ui/notifier";
import { theme } from "../ui/theme";

const height = 140;
const hour = 3600;

type Point = [second: number, size: number, use: number];

/** The controller thins its samples, so those that the page has seen for itself are kept. */
function merge(points: Map<number, Point>, samples: TunnelSample[]): uPlot.AlignedData {
  let now = 0;
  for (const { time = "", bandwidthBps = 0, allocatedBps = 0 } of samples) {
    now = Math.floor(Date.parse(time) / 1000);
    points.set(now, [now, Number(bandwidthBps), Number(allocatedBps)]);
  }
  for (const second of points.keys()) if (second < now - hour || second > now) points.delete(second);
  const sorted = [...points.values()].sort((a, b) => a[0] - b[0]);
  return [sorted.map((p) => p[0]), sorted.map((p) => p[1]), sorted.map((p) => p[2])];
}

function options(width: number): uPlot.Options {
  const grid = { stroke: theme.colour("line"), width: 1 };
  const axis = { stroke: theme.colour("faint"), font: `11px ${theme.colour("font")}`, grid, ticks: { show: false } };
  const line: uPlot.Series = {
    paths: uPlot.paths.stepped?.({ align: 1 }),
    points: { show: false },
    width: 1.5,
    value: (plot, value, series) => rate(value ?? plot.data[series]?.at(-1) ?? 0),
  };
  return {
    width,
    height,
    padding: [8, 22, 0, 0],
    cursor: { y: false, drag: { x: false, y: false } },
    scales: {
      x: { range: (_, first, last) => [Math.min(first, last - 20), last] },
      y: { range: (_, __, most) => [0, Math.max(most * 1.1, 1000)] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        gap: 9,
        space: 80,
        grid: { show: false },
        values: (_, ticks) => ticks.map((t) => timeOfDay.format(t * 1000)),
      },
      { ...axis, size: 66, space: 28, values: (_, ticks) => ticks.map((t) => rate(t)) },
    ],
    series: [
      { label: "At", value: (_, second) => (second ? clock(second * 1000) : "present") },
      { ...line, label: "Size", stroke: theme.colour("text") },
      { ...line, label: "Use", stroke: theme.colour("accent"), fill: `${theme.colour("accent")}40` },
    ],
  };
}

export function History({ samples }: { samples: TunnelSample[] }) {
  const look = useChanges(theme);
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const points = useRef(new Map<number, Point>());
  useLayoutEffect(() => {
    const parent = box.current;
    if (!parent) return undefined;
    const made = (plot.current = new uPlot(options(parent.clientWidth), [[], [], []], parent));
    const resized = new ResizeObserver(() => made.setSize({ width: parent.clientWidth, height }));
    resized.observe(parent);
    return () => {
      resized.disconnect();
      made.destroy();
    };
  }, [look]);
  useEffect(() => plot.current?.setData(merge(points.current, samples)), [samples, look]);
  return <div class="history" ref={box} role="figure" aria-label="Size and use over time" />;
}
