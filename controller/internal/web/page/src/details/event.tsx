// An event that has no lasting object to show in its place, such as a refusal.
import { live } from "../api/live";
import { chosenEvent } from "../feed/subject";
import { clock, rate, word } from "../ui/format";
import { Ref } from "../ui/parts";
import { Facts } from "./facts";

export function EventDetails({ name }: { name: string }) {
  const event = [chosenEvent, ...live.events.latest("Refusals")].find((e) => e?.sequence === name);
  if (!event) return <p class="problem">The page no longer holds this event.</p>;
  const { refusal } = event;
  return (
    <Facts
      of={[
        ["Event", word(event.type)],
        ["Time", clock(event.time)],
        ["About", event.subject],
        ["VPN", event.vpn && <Ref kind="vpn" name={event.vpn} />],
        ["Message", event.message],
        ["Reason", word(refusal?.reason)],
        ["Full pool", refusal?.pool],
        ["Asked for", refusal?.pool && rate(refusal.requestedBps)],
        ["Available", refusal?.pool && rate(refusal.availableBps)],
      ]}
    />
  );
}
