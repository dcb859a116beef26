import { agentService } from "../api/call";
import { usePoll } from "../api/poll";
import { useOverlay } from "../map/overlay";
import { clock, count } from "../ui/format";
import { Badge, Ref } from "../ui/parts";
import { Facts, Trouble } from "./facts";

export function AgentDetails({ name }: { name: string }) {
  const polled = usePoll(name, (signal) => agentService("getAgent", { name }, signal));
  useOverlay([{ role: "place", path: [name] }]);
  if (!polled.value) return <Trouble with={polled} />;
  const { connected, connectTime, version, report } = polled.value.agent?.status ?? {};
  const drops = Object.entries({ ...report?.drops, ...report?.packetDrops });
  return (
    <>
      <Trouble with={polled} />
      <p class="summary">
        <Badge text={connected ? "connected" : "absent"} />
      </p>
      {report?.problems?.map((problem) => (
        <p class="problem">{problem}</p>
      ))}
      <Facts
        of={[
          ["Router", <Ref kind="router" name={name} />],
          ["Since", clock(connectTime)],
          ["Version", version],
          ["Revision", report?.revision],
          ["Forwards", report && (report.forwarding ? "yes" : `no: ${report.forwardingNote ?? "it only signals"}`)],
          ["Dropped", drops.map(([reason, n]) => `${reason}: ${count(n)}`).join(", ")],
        ]}
      />
      {report?.bgpPeers && <h3>BGP peers</h3>}
      <ul class="pairs">
        {report?.bgpPeers?.map((peer) => (
          <li>
            <span>{[peer.address, peer.site, peer.error].filter(Boolean).join(" · ")}</span>
            <Badge text={peer.established ? "up" : "down"} />
          </li>
        ))}
      </ul>
    </>
  );
}
