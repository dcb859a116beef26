import { useEffect, useState } from "preact/hooks";
import { ApiError, describeFailure } from "./call";
import { pause, untilVisible } from "./pause";

const longestPause = 30_000;
/** A costly question is asked less often, so that a page takes about a tenth of the controller's time at most. */
const idleFactor = 9;

export interface Polled<T> {
  /** The latest answer. It outlasts a failure. */
  value?: T;
  /** The value is only the first part of the answer. */
  partial?: boolean;
  failure?: string;
  /** The failure is that the object does not exist. */
  missing?: boolean;
}

/**
 * Asks again and again, with at least a pause between, and starts afresh whenever the key changes.
 * A slow question may pass a part of its answer to `sofar`, which is shown until there is a whole one.
 */
export function usePoll<T>(
  key: string,
  ask: (signal: AbortSignal, sofar: (part: T) => void) => Promise<T>,
  shortestPause: number | "once" = 1000,
): Polled<T> {
  const [state, setState] = useState<Polled<T> & { key?: string }>({});
  useEffect(() => {
    const stop = new AbortController();
    void (async () => {
      for (let value: T | undefined; !stop.signal.aborted; await untilVisible()) {
        let earned = 0;
        try {
          const began = performance.now();
          value = await ask(stop.signal, (part) => {
            if (value === undefined && !stop.signal.aborted) setState({ key, value: part, partial: true });
          });
          earned = Math.min(idleFactor * (performance.now() - began), longestPause);
          if (!stop.signal.aborted) setState({ key, value });
        } catch (error) {
          const missing = error instanceof ApiError && error.missing;
          if (!stop.signal.aborted) setState({ key, value, failure: describeFailure(error), missing });
        }
        if (shortestPause === "once") return;
        await pause(Math.max(shortestPause, earned));
      }
    })();
    return () => stop.abort();
  }, [key]);
  return state.key === key ? state : {};
}
