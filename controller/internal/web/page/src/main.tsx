// The page: a map, tables, the details of what is selected, and a feed of events.
import { render } from "preact";
import { useEffect } from "preact/hooks";
import { live } from "./api/live";
import { Details } from "./details/details";
import { Feed } from "./feed/feed";
import { BackboneMap } from "./map/map";
import { Tables } from "./tables/tables";
import { Header } from "./ui/header";
import { useChanges } from "./ui/notifier";
import { selection } from "./ui/selection";

function onKey(event: KeyboardEvent): void {
  if (event.target instanceof HTMLInputElement || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") selection.set();
  if (event.key === "/") {
    event.preventDefault();
    document.getElementById("search")?.focus();
  }
}

function Page() {
  useChanges(live);
  useEffect(() => {
    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, []);
  return (
    <>
      <Header />
      {live.loaded && (
        <main key={live.caller?.role} class={live.lost && "stale"}>
          <div class="wide">
            {live.seesBackbone && <BackboneMap />}
            <Tables />
          </div>
          <div class="narrow">
            <Details />
            <Feed />
          </div>
        </main>
      )}
    </>
  );
}

render(<Page />, document.body);
// Canvases do not draw their text again when a font arrives, so the font comes first.
await document.fonts.load("1em Inter").catch(() => undefined);
void live.run();
