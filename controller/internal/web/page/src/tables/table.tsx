// One page of a list, kept up to date.
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Lister, Page } from "../api/pages";
import { usePoll } from "../api/poll";
import { useCursor } from "../ui/cursor";
import { count } from "../ui/format";
import { useChanges } from "../ui/notifier";
import { type Kind, selection } from "../ui/selection";

const pageSize = 50;

export interface Column<T> {
  title: string;
  /** Its share of the table's width, in percent. */
  width: number;
  numeric?: boolean;
  cell: (item: T) => ComponentChildren;
}

export interface Listing<T> {
  kind: Kind;
  list: Lister<T>;
  columns: Column<T>[];
}

export function Table<T extends { name?: string }>({ kind, list, columns, search }: Listing<T> & { search: string }) {
  useChanges(selection);
  // The tokens that led to this page. They belong to one search.
  const [turned, setTurned] = useState({ search, tokens: [] as string[] });
  const tokens = turned.search === search ? turned.tokens : [];
  const setTokens = (next: string[]) => setTurned({ search, tokens: next });
  const pageToken = tokens.at(-1) ?? "";
  const { value, partial, failure } = usePoll<Page<T>>(JSON.stringify([search, pageToken]), (signal, sofar) =>
    list({ search, pageSize, pageToken }, signal, sofar),
  );
  const items = value?.items ?? [];
  const names = items.map((item) => item.name ?? "");
  const cursor = useCursor("rows", names, (name) => selection.set({ kind, name }));
  const selected = selection.current;
  const first = tokens.length * pageSize;
  const back = () => setTokens(tokens.slice(0, -1));
  const onward = () => value?.next && setTokens([...tokens, value.next]);
  const turns: Record<string, () => unknown> = { ArrowLeft: back, ArrowRight: onward };
  const empty = value ? (search ? "Nothing matches." : "There are none.") : search ? "Searching…" : "Loading…";
  return (
    <>
      <div class="scroll" onKeyDown={(event) => turns[event.key]?.()}>
        <table {...cursor.list} role="grid" aria-label={`${kind}s`}>
          <thead>
            <tr>
              {columns.map((c) => (
                <th class={c.numeric ? "numeric" : undefined} style={{ width: `${c.width}%` }}>
                  {c.title}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {items.map((item, i) => (
              <tr
                key={item.name}
                {...cursor.item(i)}
                aria-selected={selected?.kind === kind && selected.name === item.name}
              >
                {columns.map((c) => (
                  <td class={c.numeric ? "numeric" : undefined}>{c.cell(item)}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
        {items.length === 0 && !failure && <p class="note">{empty}</p>}
      </div>
      <div class="pager">
        <span class="problem">{failure && `Not up to date: ${failure}`}</span>
        {partial && <span class="faint">Searching…</span>}
        <span class="faint">{items.length > 0 && `${count(first + 1)}–${count(first + items.length)}`}</span>
        <button aria-disabled={tokens.length === 0} onClick={back}>
          Previous
        </button>
        <button aria-disabled={!value?.next} onClick={onward}>
          Next
        </button>
      </div>
    </>
  );
}
