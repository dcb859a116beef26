// The pools in an explanation, and who holds them.
import type { Holder, PoolUse } from "../api/types";
import { count, counted, rate } from "../ui/format";
import { Meter, Ref } from "../ui/parts";
import { addressOf, type Kind } from "../ui/selection";

const kinds: Partial<Record<NonNullable<PoolUse["kind"]>, Kind>> = {
  POOL_KIND_TUNNEL: "tunnel",
  POOL_KIND_LINK: "link",
  POOL_KIND_VPN_QUOTA: "vpn",
  POOL_KIND_PE_QUOTA: "vpn",
};

/** The verb says what the share of each pool is, as in "takes" or "needs". */
export function Pools({ pools = [], verb }: { pools?: PoolUse[]; verb: string }) {
  return (
    <ul class="pools">
      {pools.map((pool) => (
        <Pool pool={pool} verb={verb} />
      ))}
    </ul>
  );
}

function Pool({ pool, verb }: { pool: PoolUse; verb: string }) {
  const kind = pool.kind && kinds[pool.kind];
  const notes = [
    `${pool.through ?? "it"} ${verb} ${rate(pool.shareBps)}`,
    pool.maxFlows !== undefined && `${count(pool.claims)} of ${counted(pool.maxFlows, "flow")}`,
    pool.lentBps && `${rate(pool.lentBps)} is lent`,
  ];
  return (
    <li>
      {kind ? <a href={addressOf({ kind, name: pool.name ?? "" })}>{pool.pool}</a> : pool.pool}
      <p>
        <span class="faint">{notes.filter(Boolean).join(", ")}</span>
        {pool.bandwidthBps === undefined ? (
          <span>
            {rate(pool.allocatedBps)} <span class="faint">without limit</span>
          </span>
        ) : (
          <Meter pool={pool} plain={kind === "tunnel"} />
        )}
      </p>
      {pool.holders && (
        <ul class="pairs holders" aria-label="Who holds it">
          {pool.holders.map((holder) => (
            <Holding of={holder} />
          ))}
          {pool.moreHolders && <li class="faint">and {count(pool.moreHolders)} more</li>}
        </ul>
      )}
    </li>
  );
}

function Holding({
  of: { tunnel, fromSites = ["?"], toSite = "?", largest = "", flows, bandwidthBps },
}: {
  of: Holder;
}) {
  return (
    <li>
      {tunnel ? (
        <Ref kind="tunnel" name={tunnel} />
      ) : (
        <a href={addressOf({ kind: "reservation", name: largest })} title="Show the largest of them">
          {fromSites.join(", ")} → {toSite}
        </a>
      )}
      <span class="numeric">
        {rate(bandwidthBps)} {flows && <span class="faint">in {counted(flows, "flow")}</span>}
      </span>
    </li>
  );
}
