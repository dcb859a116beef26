// The small parts that tables and details are made of.
import type { Pool, Reservation } from "../api/types";
import { enforcementOf, percent, rate, word } from "./format";
import { bandOf, shareOf } from "./load";
import { addressOf, type Kind } from "./selection";

const tones: Record<string, string> = {
  up: "good",
  active: "good",
  connected: "good",
  verified: "good",
  enforced: "good",
  "hold only": "good",
  "not enforced": "bad",
  down: "bad",
  suspended: "bad",
  absent: "bad",
  "reservation refused": "bad",
};

export function Badge({ text }: { text: string }) {
  return <span class={`badge ${tones[text] ?? "warn"}`}>{text}</span>;
}

export function State({ of }: { of?: string }) {
  return <Badge text={word(of)} />;
}

export function Enforcement({ of }: { of: Reservation }) {
  return of.booking ? <Badge text={enforcementOf(of)} /> : null;
}

/** A tunnel that sizes itself is meant to be nearly full, so its meter is plain. */
export function Meter({ pool, plain }: { pool?: Pool; plain?: boolean }) {
  if (!pool) return null;
  const share = shareOf(pool);
  return (
    <span class="meter" title={percent(share)}>
      <span class="track">
        <span class={plain ? "plain" : `load-${bandOf(share)}`} style={{ width: percent(Math.min(share, 1)) }} />
      </span>
      <span>
        {rate(pool.allocatedBps)} <span class="faint">of {rate(pool.bandwidthBps)}</span>
      </span>
    </span>
  );
}

export function Ref({ kind, name }: { kind: Kind; name?: string }) {
  return name ? <a href={addressOf({ kind, name })}>{name}</a> : null;
}

export function Refs({ kind, names = [], between = ", " }: { kind: Kind; names?: string[]; between?: string }) {
  return (
    <>{names.map((name, i) => [i > 0 && <span class="faint">{between}</span>, <Ref kind={kind} name={name} />])}</>
  );
}

export function Path({ routers }: { routers?: string[] }) {
  return <Refs kind="router" names={routers} between=" › " />;
}
