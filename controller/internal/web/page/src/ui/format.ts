// Numbers, times and enumerations in the words that the CLI uses.
import type { Reservation } from "../api/types";

const units = ["b/s", "kb/s", "Mb/s", "Gb/s", "Tb/s", "Pb/s"];

export function rate(bps: string | number = 0): string {
  const rounded = Number(Number(bps).toPrecision(3));
  const step = Math.min(Math.max(Math.floor(Math.log10(rounded) / 3), 0), units.length - 1);
  return `${rounded / 1000 ** step} ${units[step]}`;
}

export function count(n: string | number = 0): string {
  return Number(n).toLocaleString("en");
}

export function counted(n: number | undefined, noun: string): string {
  return `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
}

/** Gives the controller's words a full stop. It adds no capital, since they may start with a name. */
export function sentence(words = ""): string {
  return words.replace(/[^.]$/, "$&.");
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

export const timeOfDay = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const dayAndTime = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** Gives the date too, unless it is today's. */
export function clock(time?: string | number | Date): string {
  if (time === undefined) return "";
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? timeOfDay : dayAndTime).format(date);
}

/** Turns TUNNEL_ORIGIN_ON_DEMAND into "on demand". */
export function word(value = ""): string {
  return value.toLowerCase().split("_").slice(2).join(" ");
}

function endpoint(address = "*", port?: number): string {
  if (!port) return address;
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

export function flowOf({ flow, name = "" }: Reservation): string {
  if (!flow) return name;
  return `${endpoint(flow.source, flow.sourcePort)} → ${endpoint(flow.destination, flow.destinationPort)}`;
}

/** Turns ENFORCEMENT_NOT_ENFORCED into "not enforced". A flow has none. */
export function enforcementOf({ status }: Reservation): string {
  return (status?.enforcement ?? "").toLowerCase().split("_").slice(1).join(" ");
}

function matchEnd(preposition: string, prefix?: string, ports?: string) {
  return prefix || ports ? [preposition, prefix, ports && `port ${ports}`] : [];
}

/** The packets that a booking protects, as in "udp to 203.0.113.10/32 port 5004". */
export function matchOf({ booking, status }: Reservation): string {
  if (!booking || booking.holdOnly) return "";
  const { protocol, source, sourcePort, destination, port } = booking.match ?? {};
  const dscp = status?.claims?.[0]?.traits?.dscp;
  const words = [
    protocol,
    ...matchEnd("from", source, sourcePort),
    ...matchEnd("to", destination, port),
    dscp !== undefined && `dscp ${dscp}`,
  ];
  return words.filter(Boolean).join(" ") || "all packets";
}

export function sitesOf({ booking, status }: Reservation): string {
  if (booking) return `${booking.fromSite} ${booking.twoWay ? "↔" : "→"} ${booking.toSite}`;
  const claims = status?.claims ?? [];
  const from = claims.flatMap((c) => c.fromSites ?? []).join(", ");
  return `${from || "?"} → ${claims.findLast((c) => c.toSite)?.toSite ?? "?"}`;
}

export function tunnelsOf({ status }: Reservation): string[] {
  return status?.claims?.flatMap((c) => c.tunnel ?? []) ?? [];
}
