import { live } from "../api/live";
import { clock } from "./format";
import { useChanges } from "./notifier";
import { theme } from "./theme";

export function Header() {
  useChanges(live);
  useChanges(theme);
  const { caller, lost, loaded } = live;
  return (
    <header>
      <img src="icon.svg" alt="" width={24} height={24} />
      <h1>Trunkline</h1>
      <span id="connection" class={`badge ${lost ? "bad" : loaded ? "good" : "warn"}`}>
        {lost ? "not connected" : loaded ? "live" : "connecting"}
      </span>
      <p role="alert">
        {lost && (
          <span>
            <strong>Lost the controller at {clock(lost.since)}:</strong> {lost.why}.{" "}
            {loaded && "What you see is out of date. "}Trying again…
          </span>
        )}
      </p>
      <span class="faint">{caller && caller.name !== "anonymous" && `${caller.role}:${caller.name} · `}read-only</span>
      <button id="theme" onClick={() => theme.toggle()}>
        {theme.dark ? "Light" : "Dark"} theme
      </button>
    </header>
  );
}
