// What a reservation was admitted by.
import type { FlowExplanation } from "../api/types";
import { sentence } from "../ui/format";
import { Pools } from "./pools";

export function WhyFlow({ explanation: { routes = [], claims = [] } }: { explanation: FlowExplanation }) {
  const policies = new Set(claims.map((claim) => claim.policy?.summary));
  return (
    <div class="why">
      {routes.length > 0 && <h3>VPN route</h3>}
      {routes.map((route) => (
        <p>{sentence(route.summary)}</p>
      ))}
      <h3>Policy</h3>
      {[...policies].map((summary) => (
        <p>{sentence(summary)}</p>
      ))}
      <h3>Pools that it claims</h3>
      <Pools pools={claims.flatMap((claim) => claim.pools ?? [])} verb="takes" />
    </div>
  );
}
