// What is selected is kept in the address, so that it can be sent to somebody, and Back works.
import { Notifier } from "./notifier";

const kinds = ["tunnel", "vpn", "reservation", "agent", "router", "link", "event"] as const;

export type Kind = (typeof kinds)[number];

export interface Selected {
  kind: Kind;
  name: string;
}

export function addressOf({ kind, name }: Selected): string {
  return `#${new URLSearchParams({ [kind]: name })}`;
}

class Selection extends Notifier {
  constructor() {
    super();
    addEventListener("hashchange", () => this.notify());
  }

  get current(): Selected | undefined {
    const [key, name] = [...new URLSearchParams(location.hash.slice(1))][0] ?? [];
    const kind = kinds.find((k) => k === key);
    return kind && name ? { kind, name } : undefined;
  }

  set(selected?: Selected): void {
    location.hash = selected ? addressOf(selected) : "";
  }
}

export const selection = new Selection();
