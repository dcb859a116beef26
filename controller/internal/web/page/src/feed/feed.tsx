import { useRef, useState } from "preact/hooks";
import { live } from "../api/live";
import type { NetworkEvent } from "../api/types";
import { useCursor } from "../ui/cursor";
import { clock, word } from "../ui/format";
import { useChanges } from "../ui/notifier";
import { Tabs } from "../ui/tabs";
import { topicOf, topics } from "./log";
import { chooseEvent } from "./subject";

export function Feed() {
  useChanges(live);
  const [topic, setTopic] = useState("All");
  // The feed stands still under the pointer or the keyboard's focus, so that an event can be read and chosen.
  const [pointed, setPointed] = useState(false);
  const [focused, setFocused] = useState(false);
  const shown = useRef<NetworkEvent[]>([]);
  const held = (pointed || focused) && shown.current.length > 0;
  const events = (shown.current = held ? shown.current : live.events.latest(topic));
  const keys = events.map((e) => e.sequence ?? "");
  const cursor = useCursor("events", keys, (key) => events.filter((e) => e.sequence === key).forEach(chooseEvent));
  const chooseTopic = (next: string) => {
    shown.current = [];
    setTopic(next);
  };
  return (
    <section class="feed" aria-label="Events">
      <div class="bar">
        <Tabs
          label="Events to show"
          names={live.seesBackbone ? topics : topics.slice(0, 2)}
          current={topic}
          choose={chooseTopic}
        />
        <span class="faint">{held && "paused"}</span>
      </div>
      <ol
        {...cursor.list}
        role="listbox"
        aria-label="Events, newest first"
        onPointerEnter={(e) => setPointed(e.pointerType === "mouse")}
        onPointerLeave={() => setPointed(false)}
        onFocus={(e) => setFocused(e.currentTarget.matches(":focus-visible"))}
        onBlur={() => setFocused(false)}
      >
        {events.map((event, i) => (
          <li key={event.sequence} {...cursor.item(i)} role="option" data-topic={topicOf(event)}>
            <span class="what">{word(event.type).replace(/^(tunnel|reservation) (?!down)/, "")}</span>
            <span class="subject">{event.vpn || event.subject}</span>
            <time>{clock(event.time)}</time>
            <p>{event.refusal?.message || event.message}</p>
          </li>
        ))}
      </ol>
      {events.length === 0 && <p class="note">Nothing of the kind has happened yet.</p>}
    </section>
  );
}
