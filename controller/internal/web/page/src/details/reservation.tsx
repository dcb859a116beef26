import { reservationService } from "../api/call";
import { usePoll } from "../api/poll";
import { useOverlay } from "../map/overlay";
import { clock, count, flowOf, rate, sitesOf, tunnelsOf } from "../ui/format";
import { Ref, Refs, State } from "../ui/parts";
import { Facts, Trouble } from "./facts";
import { getTunnel } from "./tunnel";

export function ReservationDetails({ name }: { name: string }) {
  const polled = usePoll(name, async (signal) => {
    const { reservation = {} } = await reservationService("getReservation", { name }, signal);
    return { reservation, tunnels: await Promise.all(tunnelsOf(reservation).map((t) => getTunnel(t, signal))) };
  });
  const { reservation: r, tunnels = [] } = polled.value ?? {};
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
          ["Tunnel", tunnels.length > 0 && <Refs kind="tunnel" names={tunnelsOf(r)} />],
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
    </>
  );
}
