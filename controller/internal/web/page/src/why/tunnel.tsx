// Why a tunnel has its path and its size.
import { explainService } from "../api/call";
import { usePoll } from "../api/poll";
import type { Tunnel } from "../api/types";
import { Facts, Trouble } from "../details/facts";
import { rate, sentence } from "../ui/format";
import { Path } from "../ui/parts";
import { Pools } from "./pools";

/** The controller copies its backbone for each answer, so it is asked seldom unless the tunnel moves. */
const pace = 5000;

export function WhyTunnel({ tunnel: { name, status } }: { tunnel: Tunnel }) {
  const course = JSON.stringify([status?.state, status?.path]);
  const polled = usePoll(course, (signal) => explainService("explainTunnel", { name }, signal), pace);
  if (!polled.value) return <Trouble with={polled} />;
  const { path = {}, size = {}, pools } = polled.value;
  return (
    <div class="why">
      <h3>Why this path</h3>
      <Trouble with={polled} />
      <p>{sentence(path.summary)}</p>
      <ul class="reasons">
        {path.passedOver?.map((other) => (
          <li>
            Not <Path routers={other.path} /> <span class="faint">at metric {other.metric ?? 0}</span>
            <p class="faint">{sentence(other.reason)}</p>
          </li>
        ))}
      </ul>
      <Facts of={[["Better", path.better && <Path routers={path.better} />]]} />
      <h3>Why this size</h3>
      <p>{sentence(size.summary)}</p>
      <Facts of={[["Room", status?.path && `${rate(size.roomBps)} on its path`]]} />
      {pools && <h3>Pools that it claims</h3>}
      <Pools pools={pools} verb="takes" />
    </div>
  );
}
