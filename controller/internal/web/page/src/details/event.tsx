// An event that has no lasting object to show in its place, such as a refusal.
import { useState } from "preact/hooks";
import { explainService } from "../api/call";
import { live } from "../api/live";
import { usePoll } from "../api/poll";
import type { NetworkEvent } from "../api/types";
import { chosenEvent } from "../feed/subject";
import { clock, sentence, word } from "../ui/format";
import { Badge, Ref } from "../ui/parts";
import { WhyRefused } from "../why/refusal";
import { Facts, Trouble } from "./facts";

export function EventDetails({ name }: { name: string }) {
  const [event] = useState(() => [chosenEvent, ...live.events.latest("All")].find((e) => e?.sequence === name));
  return event && !event.refusal ? <Happening event={event} /> : <Refused sequence={name} known={event} />;
}

function Happening({ event }: { event: NetworkEvent }) {
  const { refusal } = event;
  return (
    <>
      <p class="summary">
        <Badge text={word(event.type)} /> {word(refusal?.reason)}
      </p>
      <p>{sentence(event.message)}</p>
      <Facts
        of={[
          ["Time", clock(event.time)],
          ["About", event.subject],
          ["VPN", event.vpn && <Ref kind="vpn" name={event.vpn} />],
        ]}
      />
    </>
  );
}

/** The controller tries remedies on copies of its state, so it is asked again only at the user's wish. */
function Refused({ sequence, known }: { sequence: string; known?: NetworkEvent }) {
  const [asked, setAsked] = useState(0);
  const request = { sequence, subject: known?.subject }; // Another leader gives the number to another event.
  const answer = usePoll(String(asked), (signal) => explainService("explainRefusal", request, signal), "once");
  const event = known ?? answer.value?.event;
  return (
    <>
      {event && <Happening event={event} />}
      <Trouble with={answer} />
      {answer.value && <WhyRefused explanation={answer.value} />}
      <button class="again" onClick={() => setAsked(asked + 1)}>
        Ask again
      </button>
    </>
  );
}
