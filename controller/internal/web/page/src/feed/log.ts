// The latest events, by topic, so that a flood of one kind does not push out the others.
import type { EventType, NetworkEvent } from "../api/types";

const kept = 100;

export const topics = ["All", "Refusals", "Resizes", "Reroutes"];

const topicByType: Partial<Record<EventType, string>> = {
  EVENT_TYPE_RESERVATION_REFUSED: "Refusals",
  EVENT_TYPE_RESERVATION_DROPPED: "Refusals",
  EVENT_TYPE_RESERVATION_REDUCED: "Refusals",
  EVENT_TYPE_RESERVATION_SUSPENDED: "Refusals",
  EVENT_TYPE_RESERVATION_RESTORED: "Refusals",
  EVENT_TYPE_TUNNEL_RESIZED: "Resizes",
  EVENT_TYPE_TUNNEL_ROUTED: "Reroutes",
  EVENT_TYPE_TUNNEL_SWITCHED: "Reroutes",
  EVENT_TYPE_TUNNEL_DOWN: "Reroutes",
  EVENT_TYPE_LSP_FAILED: "Reroutes",
  EVENT_TYPE_LINK_CHANGED: "Reroutes",
};

export function topicOf({ type }: NetworkEvent): string | undefined {
  return type && topicByType[type];
}

export class EventLog {
  private readonly byTopic = new Map<string | undefined, NetworkEvent[]>(topics.map((topic) => [topic, []]));

  add(event: NetworkEvent): void {
    for (const topic of ["All", topicOf(event)]) {
      const events = this.byTopic.get(topic);
      if (events && events.push(event) > kept) events.shift();
    }
  }

  /** Returns the newest first. */
  latest(topic: string): NetworkEvent[] {
    return this.byTopic.get(topic)?.toReversed() ?? [];
  }
}
