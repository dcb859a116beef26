// What every kind of details is laid out with.
import type { ComponentChildren } from "preact";
import type { Polled } from "../api/poll";

/** A list of named facts. Those without a value are left out. */
export function Facts({ of }: { of: [string, ComponentChildren][] }) {
  return <dl>{of.map(([name, value]) => (value || value === 0) && [<dt>{name}</dt>, <dd>{value}</dd>])}</dl>;
}

/** Says why an answer is absent or out of date, if it is. */
export function Trouble({ with: { value, failure, missing } }: { with: Polled<unknown> }) {
  if (!failure) return value ? null : <p class="note">Loading…</p>;
  if (!value) return <p class="problem">{failure}</p>;
  return <p class="problem">{missing ? "It is gone. This is how it was last seen." : `Not up to date: ${failure}`}</p>;
}
