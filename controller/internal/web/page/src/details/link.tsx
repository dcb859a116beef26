import { live } from "../api/live";
import { useOverlay } from "../map/overlay";
import { rate } from "../ui/format";
import { Meter, Refs, State } from "../ui/parts";
import { Facts } from "./facts";

export function LinkDetails({ name }: { name: string }) {
  const link = live.links.get(name);
  const { a = "", b = "", status = {} } = link ?? {};
  useOverlay(link ? [{ role: "place", path: [a, b] }] : []);
  if (!link) return <p class="problem">There is no such link.</p>;
  const directions = [
    { title: `${a} to ${b}`, pool: status.aToB },
    { title: `${b} to ${a}`, pool: status.bToA },
  ];
  return (
    <>
      <p class="summary">
        <State of={status.state} />
      </p>
      {status.reason && <p class="problem">{status.reason}</p>}
      <Facts
        of={[
          ["Joins", <Refs kind="router" names={[a, b]} between=" and " />],
          ["Metric", link.metric ?? 1],
          ["Delay", link.delay],
          ["Affinities", link.affinities?.join(", ")],
          ["SRLGs", link.srlgs?.join(", ")],
          ["Description", link.description],
        ]}
      />
      {directions.map(
        ({ title, pool }) =>
          pool && (
            <>
              <h3>{title}</h3>
              <Facts
                of={[
                  ["Booked", <Meter pool={pool} />],
                  ["Standbys", pool.standbyBps && rate(pool.standbyBps)],
                ]}
              />
              {pool.classes && (
                <Facts of={pool.classes.map((c) => [`Class type ${c.classType ?? 0}`, <Meter pool={c} />])} />
              )}
            </>
          ),
      )}
    </>
  );
}
