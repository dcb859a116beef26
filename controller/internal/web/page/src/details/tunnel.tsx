import { networkService } from "../api/call";
import { listTunnels } from "../api/pages";
import { usePoll } from "../api/poll";
import type { Tunnel } from "../api/types";
import { type Route, useOverlay } from "../map/overlay";
import { count, counted, rate, word } from "../ui/format";
import { Meter, Path, Refs, State } from "../ui/parts";
import { WhyTunnel } from "../why/tunnel";
import { Facts, Trouble } from "./facts";
import { History } from "./history";

const mostRiders = 30;

async function getTunnel(name: string, signal: AbortSignal): Promise<Tunnel> {
  return (await networkService("getTunnel", { name }, signal)).tunnel ?? {};
}

function routes(role: Route["role"], tunnels: Tunnel[] = []): Route[] {
  return tunnels.map((t) => ({ role, path: t.status?.path ?? [] }));
}

export function TunnelDetails({ name }: { name: string }) {
  const polled = usePoll(name, async (signal) => {
    const tunnel = await getTunnel(name, signal);
    const { samples = [] } = await networkService("getTunnelHistory", { name }, signal);
    return { tunnel, samples };
  });
  const { status: s = {}, ...spec } = polled.value?.tunnel ?? {};
  // Finding its riders takes a search, so they are asked for apart, and at their own pace.
  const related = usePoll(JSON.stringify([s.rides, s.riders]), async (signal) => ({
    outer: await Promise.all(s.rides?.map((outer) => getTunnel(outer, signal)) ?? []),
    riders: s.riders
      ? (await listTunnels({ rides: name, pageSize: Math.min(s.riders, mostRiders) }, signal)).items
      : [],
  })).value;
  useOverlay(
    polled.missing
      ? []
      : [
          { role: "path", path: s.path ?? [] },
          { role: "standby", path: s.standby?.path ?? [] },
          ...routes("rides", related?.outer),
          ...routes("carries", related?.riders),
        ],
  );
  if (!polled.value) return <Trouble with={polled} />;
  const path = (routers?: string[]) => routers && <Path routers={routers} />;
  const riders = related?.riders.map((t) => t.name ?? "") ?? [];
  const unlisted = (s.riders ?? 0) - riders.length;
  const traits = [word(s.origin), spec.setup ?? "rsvp-te", `class type ${spec.classType ?? 0}`];
  return (
    <>
      <Trouble with={polled} />
      <p class="summary">
        <State of={s.state} />
        <Meter pool={s} plain />
      </p>
      {s.reason && <p class="problem">{s.reason}</p>}
      <History samples={polled.value.samples} />
      <Facts
        of={[
          ["Path", path(s.path) ?? `none, from ${spec.from} to ${spec.to}`],
          ["Standby", path(s.standby?.path)],
          ["Rides", s.rides && <Refs kind="tunnel" names={s.rides} />],
          [
            "Carries",
            s.riders
              ? [<Refs kind="tunnel" names={riders} />, unlisted > 0 && ` and ${count(unlisted)} more`]
              : counted(s.flows, "flow"),
          ],
          ["Kind", traits.join(", ")],
          ["Length", s.path && `metric ${s.metric ?? 0}, ${Number(s.delayUs ?? 0) / 1000} ms`],
          ["Labels", s.lsp?.labels?.join(", ")],
          ["Resizes", count(s.resizes)],
          ["Packets", s.counters && count(s.counters.packets)],
          ["Description", spec.description],
          ["Next", s.next && [rate(s.next.bandwidthBps), " on ", path(s.next.path)]],
        ]}
      />
      {!polled.missing && <WhyTunnel tunnel={polled.value.tunnel} />}
    </>
  );
}
