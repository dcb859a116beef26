import { live } from "../api/live";
import { useOverlay } from "../map/overlay";
import { Meter, Ref } from "../ui/parts";
import { Facts } from "./facts";

export function RouterDetails({ name }: { name: string }) {
  const router = live.routers.get(name);
  useOverlay([{ role: "place", path: [name] }]);
  if (!router) return <p class="problem">There is no such router.</p>;
  const links = [...live.links.values()].filter((l) => l.a === name || l.b === name);
  return (
    <>
      {router.drain && <p class="problem">It is drained.</p>}
      <Facts
        of={[
          ["Role", router.role?.toUpperCase()],
          ["Address", router.address],
          ["AS", router.asn],
          ["Depth", router.depth],
          ["Location", router.location],
          ["Agent", !router.foreign && <Ref kind="agent" name={name} />],
          ["Description", router.description],
        ]}
      />
      <h3>Booked on the way out</h3>
      <ul class="pairs">
        {links.map((l) => (
          <li key={l.name}>
            <Ref kind="link" name={l.name} />
            <Meter pool={l.a === name ? l.status?.aToB : l.status?.bToA} />
          </li>
        ))}
      </ul>
    </>
  );
}
