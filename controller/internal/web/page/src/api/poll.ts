import { useEffect, useState } from "preact/hooks";
import { ApiError, describeFailure } from "./call";
import { pause, untilVisible } from "./pause";

const shortestPause = 1000;
const longestPause = 30_000;
/** A costly question is asked less often, so that a page takes about a tenth of the controller's time at most. */
const idleFactor = 9;

export interface Polled<T> {
  /** The latest answer. It outlasts a failure. */
  value?: T;
  failure?: string;
  /** The failure is that the object does not exist. */
  missing?: boolean;
}

/** Asks again and again, and starts afresh whenever the key changes. */
export function usePoll<T>(key: string, ask: (signal: AbortSignal) => Promise<T>): Polled<T> {
  const [state, setState] = useState<Polled<T> & { key?: string }>({});
  useEffect(() => {
    const stop = new AbortController();
    void (async () => {
      for (let value: T | undefined; !stop.signal.aborted; await untilVisible()) {
        let wait = shortestPause;
        try {
          const began = performance.now();
          value = await ask(stop.signal);
          wait = Math.min(Math.max(wait, idleFactor * (performance.now() - began)), longestPause);
          if (!stop.signal.aborted) setState({ key, value });
        } catch (error) {
          const missing = error instanceof ApiError && error.missing;
          if (!stop.signal.aborted) setState({ key, value, failure: describeFailure(error), missing });
        }
        await pause(wait);
      }
    })();
    return () => stop.abort();
  }, [key]);
  return state.key === key ? state : {};
}
