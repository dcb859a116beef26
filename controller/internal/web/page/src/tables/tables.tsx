// The tables' tabs, and their search field.
import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { live } from "../api/live";
import { Tabs } from "../ui/tabs";
import { agents, links, reservations, routers, tunnels, vpns } from "./listings";
import { Table } from "./table";

const typingPause = 200;

const tables: Record<string, (props: { search: string }) => JSX.Element> = {
  Tunnels: (props) => <Table {...tunnels} {...props} />,
  VPNs: (props) => <Table {...vpns} {...props} />,
  Reservations: (props) => <Table {...reservations} {...props} />,
  Agents: (props) => <Table {...agents} {...props} />,
  Links: (props) => <Table {...links} {...props} />,
  Routers: (props) => <Table {...routers} {...props} />,
};

export function Tables() {
  const names = live.seesBackbone ? Object.keys(tables) : ["Reservations", "VPNs"];
  const [current, setCurrent] = useState(names[0] ?? "");
  const [typed, setTyped] = useState("");
  const [search, setSearch] = useState("");
  useEffect(() => {
    const timer = setTimeout(() => setSearch(typed.trim()), typingPause);
    return () => clearTimeout(timer);
  }, [typed]);
  const onKeyDown = (event: KeyboardEvent) => {
    if (event.key !== "ArrowDown" && event.key !== "Enter") return;
    event.preventDefault();
    setSearch(typed.trim());
    document.getElementById("rows")?.focus();
  };
  const Current = tables[current];
  return (
    <section class="tables" aria-label="Tables">
      <div class="bar">
        <Tabs label="Table to show" names={names} current={current} choose={setCurrent} />
        <input
          id="search"
          type="search"
          aria-label={`Search ${current}`}
          placeholder="Search  ( / )"
          autocomplete="off"
          spellcheck={false}
          value={typed}
          onInput={(e) => setTyped(e.currentTarget.value)}
          onKeyDown={onKeyDown}
        />
      </div>
      {Current && <Current search={search} />}
    </section>
  );
}
