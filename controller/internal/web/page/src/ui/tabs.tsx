interface Props {
  label: string;
  names: string[];
  current: string;
  choose: (name: string) => void;
}

export function Tabs({ label, names, current, choose }: Props) {
  const onKeyDown = (event: KeyboardEvent) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const next = (event.currentTarget as HTMLElement).children[
      (names.indexOf(current) + step + names.length) % names.length
    ];
    (next as HTMLElement).focus();
    (next as HTMLElement).click();
  };
  return (
    <div class="tabs" role="tablist" aria-label={label} onKeyDown={onKeyDown}>
      {names.map((name) => (
        <button
          key={name}
          role="tab"
          aria-selected={name === current}
          tabIndex={name === current ? 0 : -1}
          onClick={() => choose(name)}
        >
          {name}
        </button>
      ))}
    </div>
  );
}
