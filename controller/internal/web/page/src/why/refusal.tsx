// Which pool refused a request, who holds it, and what would let the request in.
import type { RefusalExplanation, Remedy } from "../api/types";
import { live } from "../api/live";
import { type Route, useOverlay } from "../map/overlay";
import { counted, sentence } from "../ui/format";
import { Badge } from "../ui/parts";
import { Pools } from "./pools";

/** The PEs that asked, and the links that lack room. */
function places({ claims = [], pools = [] }: RefusalExplanation): Route[] {
  const links = pools.flatMap(({ kind, name = "" }) => (kind === "POOL_KIND_LINK" && live.links.get(name)) || []);
  const paths = [...claims.map(({ router }) => (router ? [router] : [])), ...links.map(({ a = "", b = "" }) => [a, b])];
  return paths.map((path) => ({ role: "place", path }));
}

export function WhyRefused({ explanation }: { explanation: RefusalExplanation }) {
  const { admittedNow, refusalNow, event, remedies = [], incomplete, pools } = explanation;
  useOverlay(places(explanation));
  return (
    <div class="why">
      <h3>What would let it in</h3>
      {admittedNow && <p class="good">The same request would be admitted now.</p>}
      {refusalNow && refusalNow.pool !== event?.refusal?.pool && <p>Now it would be told: {refusalNow.message}.</p>}
      <ul class="reasons">
        {remedies.map((remedy) => (
          <Cure remedy={remedy} />
        ))}
      </ul>
      {incomplete && <p class="warn">The time ran out before every remedy was tried.</p>}
      {!admittedNow && !incomplete && remedies.length === 0 && <p class="faint">There is no remedy to show.</p>}
      {pools && <h3>Who holds it now</h3>}
      <Pools pools={pools} verb="needs" />
    </div>
  );
}

function Cure({ remedy: { summary, verified, displaced } }: { remedy: Remedy }) {
  return (
    <li>
      {sentence(summary)} <Badge text={verified ? "verified" : "not tried"} />
      {displaced && <p class="faint">That would drop or reduce {counted(displaced, "other reservation")}.</p>}
    </li>
  );
}
