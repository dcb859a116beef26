import { explainService, reservationService } from "../api/call";
import { usePoll } from "../api/poll";
import { useOverlay } from "../map/overlay";
import { clock, count, flowOf, matchOf, rate, sitesOf, tunnelsOf } from "../ui/format";
import { Enforcement, Path, Ref, Refs, State } from "../ui/parts";
import { WhyFlow } from "../why/flow";
import { Facts, Trouble } from "./facts";

export function ReservationDetails({ name }: { name: string }) {
  const polled = usePoll(name, async (signal) => {
    const { reservation = {} } = await reservationService("getReservation", { name }, signal);
    return { reservation, explanation: await explainService("explainFlow", { name }, signal) };
  });
  const { reservation: r, explanation = {} } = polled.value ?? {};
  const tunnels = explanation.claims?.flatMap((claim) => claim.tunnel ?? []) ?? [];
  useOverlay(polled.missing ? [] : tunnels.map((t) => ({ role: "path", path: t.status?.path ?? [] })));
  if (!r) return <Trouble with={polled} />;
  const counters = r.status?.counters;
  return (
    <>
      <Trouble with={polled} />
      <p class="summary">
        <State of={r.status?.state} /> {rate(r.status?.bandwidthBps)}
      </p>
      <Facts
        of={[
          ["Flow", r.flow && flowOf(r)],
          ["VPN", <Ref kind="vpn" name={r.vpn} />],
          ["Sites", sitesOf(r)],
          ["Match", matchOf(r)],
          [
            "Enforcement",
            r.booking && (
              <>
                <Enforcement of={r} /> {r.status?.enforcementReason}
              </>
            ),
          ],
          ["Tunnel", tunnels.length > 0 && <Refs kind="tunnel" names={tunnelsOf(r)} />],
          [
            "Path",
            tunnels.length > 0 &&
              tunnels.map((t) => (
                <p>
                  <Path routers={t.status?.path} />
                </p>
              )),
          ],
          ["Admitted", clock(r.status?.createTime)],
          ["Expires", clock(r.booking?.expireTime)],
          ["Key", r.booking?.idempotencyKey],
          [
            "Packets",
            counters &&
              `${count(counters.packets)}, with ${count(counters.demotedPackets)} demoted and ${count(counters.droppedPackets)} dropped`,
          ],
        ]}
      />
      <WhyFlow explanation={explanation} />
    </>
  );
}
