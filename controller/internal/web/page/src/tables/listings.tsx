// Each table's source and columns.
import { live } from "../api/live";
import { listAgents, listHeld, listReservations, listTunnels, listVpns } from "../api/pages";
import type { Agent, Link, Reservation, Router, Tunnel, Vpn } from "../api/types";
import { clock, count, counted, flowOf, matchOf, rate, sitesOf, tunnelsOf, word } from "../ui/format";
import { Badge, Enforcement, Meter, State } from "../ui/parts";
import type { Listing } from "./table";

export const tunnels: Listing<Tunnel> = {
  kind: "tunnel",
  list: listTunnels,
  columns: [
    { title: "Tunnel", width: 22, cell: (t) => t.name },
    { title: "State", width: 10, cell: (t) => <State of={t.status?.state} /> },
    { title: "Path", width: 33, cell: (t) => (t.status?.path ?? [t.from, "?", t.to]).join(" › ") },
    { title: "Use", width: 25, cell: (t) => <Meter pool={t.status} plain /> },
    { title: "Carries", width: 10, numeric: true, cell: carried },
  ],
};

function carried({ status: { riders, flows = 0 } = {} }: Tunnel): string {
  return riders ? counted(riders, "tunnel") : counted(flows, "flow");
}

export const vpns: Listing<Vpn> = {
  kind: "vpn",
  list: listVpns,
  columns: [
    { title: "VPN", width: 20, cell: (v) => v.name },
    {
      title: "Sites",
      width: 44,
      cell: (v) =>
        v.sites
          ?.slice(0, 20)
          .map((s) => s.name)
          .join(", "),
    },
    { title: "Quota", width: 12, numeric: true, cell: (v) => v.quota?.bandwidth ?? "none" },
    { title: "Reserved", width: 14, numeric: true, cell: (v) => rate(v.status?.allocatedBps) },
    { title: "Flows", width: 10, numeric: true, cell: (v) => count(v.status?.flows) },
  ],
};

export const reservations: Listing<Reservation> = {
  kind: "reservation",
  list: listReservations,
  columns: [
    { title: "Flow or booking", width: 31, cell: (r) => [flowOf(r), matchOf(r)].filter(Boolean).join(": ") },
    { title: "State", width: 11, cell: (r) => <State of={r.status?.state} /> },
    { title: "Enforcement", width: 14, cell: (r) => <Enforcement of={r} /> },
    { title: "Sites", width: 21, cell: sitesOf },
    { title: "Tunnel", width: 14, cell: (r) => tunnelsOf(r).join(", ") },
    { title: "Bandwidth", width: 11, numeric: true, cell: (r) => rate(r.status?.bandwidthBps) },
  ],
};

export const agents: Listing<Agent> = {
  kind: "agent",
  list: listAgents,
  columns: [
    { title: "Agent", width: 20, cell: (a) => a.name },
    { title: "State", width: 13, cell: (a) => <Badge text={a.status?.connected ? "connected" : "absent"} /> },
    { title: "Since", width: 15, cell: (a) => clock(a.status?.connectTime) },
    { title: "BGP peers", width: 12, cell: peersUp },
    { title: "Version", width: 18, cell: (a) => a.status?.version },
    { title: "Problems", width: 22, cell: (a) => a.status?.report?.problems?.join("; ") },
  ],
};

function peersUp({ status }: Agent): string | undefined {
  const peers = status?.report?.bgpPeers;
  return peers && `${peers.filter((p) => p.established).length} of ${peers.length} up`;
}

export const links: Listing<Link> = {
  kind: "link",
  list: listHeld(live.links, (l) => [l.name, l.a, l.b, l.description, word(l.status?.state)]),
  columns: [
    { title: "Link", width: 23, cell: (l) => l.name },
    { title: "State", width: 10, cell: (l) => <State of={l.status?.state} /> },
    { title: "Booked, a to b", width: 28, cell: (l) => <Meter pool={l.status?.aToB} /> },
    { title: "Booked, b to a", width: 28, cell: (l) => <Meter pool={l.status?.bToA} /> },
    { title: "Delay", width: 11, numeric: true, cell: (l) => l.delay },
  ],
};

export const routers: Listing<Router> = {
  kind: "router",
  list: listHeld(live.routers, (r) => [r.name, r.address, r.description]),
  columns: [
    { title: "Router", width: 25, cell: (r) => r.name },
    { title: "Role", width: 15, cell: (r) => `${r.role?.toUpperCase()}${r.drain ? ", drained" : ""}` },
    { title: "Address", width: 20, cell: (r) => r.address },
    { title: "Description", width: 40, cell: (r) => r.description },
  ],
};
