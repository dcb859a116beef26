// A list that is one stop for the Tab key, and is walked with the arrow keys.
import { useState } from "preact/hooks";

/** The focus stays on the list and not on an item, since items come and go. */
export function useCursor(list: string, keys: string[], choose: (key: string) => void) {
  const [cursor, setCursor] = useState({ key: "", index: 0 });
  const found = keys.indexOf(cursor.key);
  const at = found >= 0 ? found : Math.min(cursor.index, keys.length - 1);
  const moveTo = (index: number) => {
    setCursor({ key: keys[index] ?? "", index });
    document.getElementById(`${list}-${index}`)?.scrollIntoView({ block: "nearest" });
  };
  const onKeyDown = (event: KeyboardEvent) => {
    const key = keys[at];
    const last = keys.length - 1;
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + 10, PageUp: at - 10, Home: 0, End: last }[
      event.key
    ];
    if (key === undefined) return;
    if (to !== undefined) moveTo(Math.min(Math.max(to, 0), last));
    else if (event.key === "Enter" || event.key === " ") choose(key);
    else return;
    event.preventDefault();
  };
  return {
    list: { id: list, tabIndex: 0, onKeyDown, "aria-activedescendant": at >= 0 ? `${list}-${at}` : undefined },
    item: (index: number) => ({
      id: `${list}-${index}`,
      "data-cursor": index === at ? "" : undefined,
      onClick: () => {
        moveTo(index);
        choose(keys[index] ?? "");
      },
    }),
  };
}
