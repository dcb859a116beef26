// Light or dark: the system's choice, unless the user has made another.
import { Notifier } from "./notifier";

const system = matchMedia("(prefers-color-scheme: dark)");

class Theme extends Notifier {
  dark = false;

  constructor() {
    super();
    system.addEventListener("change", () => this.show(storedChoice() ?? system.matches));
    this.show(storedChoice() ?? system.matches);
  }

  toggle(): void {
    this.show(!this.dark);
    try {
      if (this.dark === system.matches) localStorage.removeItem("theme");
      else localStorage.setItem("theme", this.dark ? "dark" : "light");
    } catch {
      // The browser allows no storage, so the choice lasts until the page is closed.
    }
  }

  /** Returns a colour of colours.css, for what is drawn on a canvas. */
  colour(name: string): string {
    return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  }

  private show(dark: boolean): void {
    this.dark = dark;
    document.documentElement.dataset["theme"] = dark ? "dark" : "light";
    this.notify();
  }
}

function storedChoice(): boolean | undefined {
  try {
    const stored = localStorage.getItem("theme");
    return stored ? stored === "dark" : undefined;
  } catch {
    return undefined;
  }
}

export const theme = new Theme();
