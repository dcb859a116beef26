// The panel for whatever is selected.
import type { ComponentChildren } from "preact";
import { live } from "../api/live";
import { useChanges } from "../ui/notifier";
import { type Kind, selection } from "../ui/selection";
import { AgentDetails } from "./agent";
import { EventDetails } from "./event";
import { LinkDetails } from "./link";
import { Overview } from "./overview";
import { ReservationDetails } from "./reservation";
import { RouterDetails } from "./router";
import { TunnelDetails } from "./tunnel";
import { VpnDetails } from "./vpn";

const views: Record<Kind, (props: { name: string }) => ComponentChildren> = {
  tunnel: TunnelDetails,
  vpn: VpnDetails,
  reservation: ReservationDetails,
  agent: AgentDetails,
  router: RouterDetails,
  link: LinkDetails,
  event: EventDetails,
};

export function Details() {
  useChanges(selection);
  useChanges(live);
  const selected = selection.current;
  const View = selected && views[selected.kind];
  return (
    <section class="details" aria-label="Details">
      <div class="bar">
        <h2 aria-live="polite">
          {selected && <small>{selected.kind} </small>}
          {selected?.name ?? "Overview"}
        </h2>
        {selected && (
          <button aria-label="Close the details" onClick={() => selection.set()}>
            Esc
          </button>
        )}
      </div>
      <div class="scroll" tabIndex={0}>
        {View ? <View key={selected.name} name={selected.name} /> : <Overview />}
      </div>
    </section>
  );
}
