// Reading lists page by page. The controller filters and searches, so only what is shown is downloaded.
import { agentService, networkService, reservationService } from "./call";
import type { Agent, Reservation, Tunnel, Vpn } from "./types";

export interface Page<T> {
  items: T[];
  /** Asks for the next page. It is empty on the last. */
  next: string;
}

export interface Query {
  search?: string;
  pageSize: number;
  pageToken?: string;
}

export type Lister<T, Filter = object> = (
  query: Query & Filter,
  signal: AbortSignal,
  sofar?: (part: Page<T>) => void,
) => Promise<Page<T>>;

/** A page of the API may be short or empty and still not be the last. This goes on until it is full. */
function filled<T, Filter>(
  list: (query: Query & Filter, signal: AbortSignal) => Promise<[T[] | undefined, string | undefined]>,
): Lister<T, Filter> {
  return async (query, signal, sofar) => {
    const page: Page<T> = { items: [], next: query.pageToken ?? "" };
    do {
      const rest = { ...query, pageSize: query.pageSize - page.items.length, pageToken: page.next };
      const [items = [], next = ""] = await list(rest, signal);
      page.items.push(...items);
      page.next = next;
      if (items.length > 0) sofar?.({ items: [...page.items], next: "" });
    } while (page.next && page.items.length < query.pageSize);
    return page;
  };
}

export const listTunnels = filled<Tunnel, { rides?: string; router?: string }>((query, signal) =>
  networkService("listTunnels", query, signal).then((r) => [r.tunnels, r.nextPageToken]),
);

export const listVpns = filled<Vpn, object>((query, signal) =>
  networkService("listVpns", query, signal).then((r) => [r.vpns, r.nextPageToken]),
);

export const listReservations = filled<Reservation, object>((query, signal) =>
  reservationService("listReservations", query, signal).then((r) => [r.reservations, r.nextPageToken]),
);

export const listAgents = filled<Agent, object>((query, signal) =>
  agentService("listAgents", query, signal).then((r) => [r.agents, r.nextPageToken]),
);

/** Pages and searches what the page holds already, in the way that the controller would. */
export function listHeld<T extends { name?: string }>(held: Map<string, T>, texts: (item: T) => unknown[]): Lister<T> {
  return async ({ search = "", pageSize, pageToken = "" }) => {
    const words = search.toLowerCase().split(/\s+/);
    const found = [...held.keys()]
      .filter((name) => name >= pageToken)
      .sort()
      .flatMap((name) => held.get(name) ?? [])
      .filter((item) => words.every((word) => texts(item).join(" ").toLowerCase().includes(word)));
    return { items: found.slice(0, pageSize), next: found[pageSize]?.name ?? "" };
  };
}
