// What the page holds of the network at all times: routers, links and the latest events.
import { EventLog } from "../feed/log";
import { Notifier } from "../ui/notifier";
import { describeFailure, request } from "./call";
import { pause, untilVisible } from "./pause";
import type { Caller, Link, Router, WatchRequest, WatchResponse } from "./types";
import { watch } from "./watch";

const redrawPause = 400;
const retryPause = 1500;

class Live extends Notifier {
  caller?: Caller;
  readonly routers = new Map<string, Router>();
  readonly links = new Map<string, Link>();
  events = new EventLog();
  /** Set once the controller has first told all it has. */
  loaded = false;
  /** Set while the controller cannot be reached. */
  lost?: { since: Date; why: string };
  private redraw?: ReturnType<typeof setTimeout>;

  /** A tenant sees only its VPN. The controller enforces that: the page only avoids asking in vain. */
  get seesBackbone(): boolean {
    return this.caller !== undefined && this.caller.role !== "tenant";
  }

  /** Keeps up with the controller for good. A hidden tab gives its connection back. */
  async run(): Promise<never> {
    for (;;) {
      await untilVisible();
      const hidden = new AbortController();
      document.addEventListener("visibilitychange", () => hidden.abort(), { signal: hidden.signal });
      try {
        await this.follow(hidden.signal);
      } catch (error) {
        if (hidden.signal.aborted) continue;
        this.lost = { since: this.lost?.since ?? new Date(), why: describeFailure(error) };
        this.notify();
      }
      hidden.abort();
      await pause(retryPause * (0.5 + Math.random()));
    }
  }

  private async follow(signal: AbortSignal): Promise<never> {
    this.caller = await (await request("caller", { signal: AbortSignal.timeout(7000) })).json();
    const kinds: WatchRequest[] = [{ events: {} }, ...(this.seesBackbone ? [{ routers: {} }, { links: {} }] : [])];
    // The old state stays on show until the new one is whole.
    let backlog: [number, WatchResponse][] | undefined = [];
    let unsynced = kinds.length;
    const receive = (index: number, message: WatchResponse) => {
      if (!backlog) return this.apply(index, message);
      backlog.push([index, message]);
      if (!message.synced || --unsynced > 0) return;
      this.routers.clear();
      this.links.clear();
      this.events = new EventLog();
      for (const held of backlog) this.apply(...held);
      backlog = this.lost = undefined;
      this.loaded = true;
      this.notify();
    };
    return watch(kinds, receive, signal);
  }

  private apply(index: number, message: WatchResponse): void {
    for (const event of message.events ?? []) this.events.add(event);
    for (const router of message.routers ?? []) this.routers.set(router.name ?? "", router);
    for (const link of message.links ?? []) this.links.set(link.name ?? "", link);
    for (const name of message.removed ?? []) [undefined, this.routers, this.links][index]?.delete(name);
    this.redraw ??= setTimeout(() => {
      this.redraw = undefined;
      this.notify();
    }, redrawPause);
  }
}

export const live = new Live();
