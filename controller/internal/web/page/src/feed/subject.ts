// Where an event leads when it is chosen.
import type { NetworkEvent } from "../api/types";
import { type Kind, selection } from "../ui/selection";

/** The event that was last chosen. It is kept here because the feed soon forgets it. */
export let chosenEvent: NetworkEvent | undefined;

function kindOf({ type = "EVENT_TYPE_UNSPECIFIED" }: NetworkEvent): Kind | undefined {
  if (/_(TUNNEL|LSP)_/.test(type)) return "tunnel";
  if (type.includes("_LINK_")) return "link";
  return /_(AGENT|FORWARDING)_/.test(type) ? "agent" : undefined;
}

export function chooseEvent(event: NetworkEvent): void {
  const kind = kindOf(event);
  chosenEvent = event;
  selection.set(kind ? { kind, name: event.subject ?? "" } : { kind: "event", name: event.sequence ?? "" });
}
