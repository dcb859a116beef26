import { useLayoutEffect, useState } from "preact/hooks";

/** State that lives outside the components, and tells them when it has changed. */
export class Notifier {
  version = 0;
  readonly listeners = new Set<(version: number) => void>();

  protected notify(): void {
    this.version++;
    for (const listener of this.listeners) listener(this.version);
  }
}

/** Draws the component again after each change. */
export function useChanges(source: Notifier): number {
  const [, setVersion] = useState(source.version);
  useLayoutEffect(() => {
    source.listeners.add(setVersion);
    setVersion(source.version);
    return () => void source.listeners.delete(setVersion);
  }, [source]);
  return source.version;
}
