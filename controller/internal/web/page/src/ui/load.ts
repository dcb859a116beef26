// How full a pool is, and which colour says so.
import type { Link, Pool } from "../api/types";

/** Band n has the colour --load-n, and begins at this share. */
export const bands = [0, 0.25, 0.5, 0.75, 0.9];

export function shareOf(pool?: Pool): number {
  return Number(pool?.allocatedBps ?? 0) / Number(pool?.bandwidthBps ?? Infinity);
}

export function bandOf(share: number): number {
  return bands.findLastIndex((least) => share >= least);
}

/** A link counts as full as its fuller direction. */
export function linkShare({ status }: Link): number {
  return Math.max(shareOf(status?.aToB), shareOf(status?.bToA));
}
