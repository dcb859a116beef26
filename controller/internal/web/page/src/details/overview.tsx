// What the panel shows while nothing is selected.
import { live } from "../api/live";
import { count } from "../ui/format";
import { linkShare, shareOf } from "../ui/load";
import { Meter, Ref, State } from "../ui/parts";
import { VpnDetails } from "./vpn";

export function Overview() {
  if (!live.seesBackbone) return <VpnDetails name={live.caller?.name ?? ""} />;
  const links = [...live.links.values()];
  const troubled = links.filter((l) => l.status?.state !== "LINK_STATE_UP");
  const fullest = links
    .filter((l) => linkShare(l) > 0)
    .sort((a, b) => linkShare(b) - linkShare(a))
    .slice(0, 10);
  const figures = { routers: live.routers.size, links: links.length, "down or avoided": troubled.length };
  return (
    <>
      <div class="figures">
        {Object.entries(figures).map(([name, n]) => (
          <p>
            <strong>{count(n)}</strong> {name}
          </p>
        ))}
      </div>
      {troubled.length > 0 && <h3>Links in trouble</h3>}
      <ul class="pairs">
        {troubled.slice(0, 20).map(({ name, status }) => (
          <li key={name}>
            <Ref kind="link" name={name} />
            <State of={status?.state} />
          </li>
        ))}
      </ul>
      {fullest.length > 0 ? <h3>Fullest links</h3> : <p class="note">No link has anything booked.</p>}
      <ul class="pairs">
        {fullest.map(({ name, status: { aToB, bToA } = {} }) => (
          <li key={name}>
            <Ref kind="link" name={name} />
            <Meter pool={shareOf(bToA) > shareOf(aToB) ? bToA : aToB} />
          </li>
        ))}
      </ul>
    </>
  );
}
