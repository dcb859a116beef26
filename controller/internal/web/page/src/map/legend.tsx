import { percent } from "../ui/format";
import { bands } from "../ui/load";
import type { Route } from "./overlay";

const meanings = { path: "path", standby: "standby", rides: "tunnel it rides", carries: "tunnels it carries" };

export function Legend({ routes }: { routes: Route[] }) {
  const drawn = Object.entries(meanings).filter(([role]) => routes.some((route) => route.role === role));
  return (
    <div class="legend">
      <ul>
        {drawn.map(([role, meaning]) => (
          <li key={role}>
            <i class={role} /> {meaning}
          </li>
        ))}
      </ul>
      <p>Booked, in the fuller direction</p>
      <ol>
        {bands.map((least, n) => (
          <li>
            <i class={`load-${n}`} /> {percent(least)}
          </li>
        ))}
      </ol>
    </div>
  );
}
