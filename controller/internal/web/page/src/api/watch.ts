// Several watches over one connection.
import { ApiError, request } from "./call";
import type { WatchRequest, WatchResponse } from "./types";

/** The controller sends an empty line every two seconds. Silence for this long means that it is lost. */
const longestSilence = 7000;

interface Line {
  request?: number;
  result?: WatchResponse;
  error?: { code?: number; message?: string };
}

/** Passes each message on with the index of its request. It ends only by throwing. */
export async function watch(
  requests: WatchRequest[],
  receive: (index: number, message: WatchResponse) => void,
  signal: AbortSignal,
): Promise<never> {
  const ended = new AbortController();
  const expect = () => setTimeout(() => ended.abort(), longestSilence);
  let silence = expect();
  try {
    const query = new URLSearchParams(requests.map((r) => ["request", JSON.stringify(r)]));
    const response = await request(`trunkline.v1.NetworkService/Watch?${query}`, {
      signal: AbortSignal.any([signal, ended.signal]),
    });
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    for (let partial = ""; ;) {
      const chunk = await reader?.read();
      if (!chunk || chunk.done) throw new Error("the watch has ended");
      clearTimeout(silence);
      silence = expect();
      const lines = (partial + chunk.value).split("\n");
      partial = lines.pop() ?? "";
      for (const text of lines.filter(Boolean)) {
        const line = JSON.parse(text) as Line;
        if (line.error) throw new ApiError(line.error);
        receive(line.request ?? 0, line.result ?? {});
      }
    }
  } finally {
    clearTimeout(silence);
    ended.abort();
  }
}
