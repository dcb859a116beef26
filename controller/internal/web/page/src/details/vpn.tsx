import { networkService } from "../api/call";
import { usePoll } from "../api/poll";
import { useOverlay } from "../map/overlay";
import { count, rate } from "../ui/format";
import { Meter } from "../ui/parts";
import { Facts, Trouble } from "./facts";

const mostSites = 100;

export function VpnDetails({ name }: { name: string }) {
  const polled = usePoll(name, (signal) => networkService("getVpn", { name }, signal));
  const { sites = [], ...vpn } = polled.value?.vpn ?? {};
  useOverlay(sites.map((site) => ({ role: "place", path: [site.router ?? ""] })));
  if (!polled.value) return <Trouble with={polled} />;
  return (
    <>
      <Trouble with={polled} />
      <Facts
        of={[
          ["Reserved", rate(vpn.status?.allocatedBps)],
          ["Flows", count(vpn.status?.flows)],
          ["Quota", vpn.quota?.bandwidth],
          ["Target", vpn.routeTarget],
          ["Description", vpn.description],
        ]}
      />
      {sites.slice(0, mostSites).map((site) => (
        <div key={site.name}>
          <h3>
            {site.name} <span class="faint">on {site.router}</span>
          </h3>
          <Facts
            of={[
              ["From it", <Meter pool={site.status?.fromSite} />],
              ["To it", <Meter pool={site.status?.toSite} />],
              ["Contract rate", site.contractRate],
            ]}
          />
        </div>
      ))}
      {sites.length > mostSites && <p class="note">It has {count(sites.length - mostSites)} more sites.</p>}
    </>
  );
}
