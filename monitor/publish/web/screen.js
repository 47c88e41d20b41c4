// Puts a view on the screen, for the live page and the report alike, and keeps the reader's place.

import { h, show } from "./dom.js";
import { drawPlots } from "./plot.js";
import { keyOf, namedRelease } from "./route.js";
import { nameOf } from "./words.js";

const view = document.getElementById("view");
const title = document.title;
let shown = null;
let fleet = { link: "#", scroll: 0 };

history.scrollRestoration = "manual";

// Printed paper cannot be clicked open.
addEventListener("beforeprint", () => {
  const closed = [...document.querySelectorAll("details:not([open])")];
  for (const section of closed) section.open = true;
  drawPlots();
  addEventListener("afterprint", () => closed.forEach((section) => (section.open = false)), { once: true });
});

addEventListener("hashchange", ({ oldURL }) => {
  if (shown === "fleet") fleet = { link: new URL(oldURL).hash || "#", scroll: scrollY };
});

/** The link back to the fleet, as it was last searched and sorted. */
export const fleetLink = () => fleet.link;

export function present(content) {
  const release = namedRelease();
  const before = shown;
  const key = release ? keyOf(release) : "fleet";
  shown = key;
  // No verdict goes in the title: a tab in the background would go on showing it.
  document.title = release ? `${nameOf(release)} · ${title}` : title;
  show(view, h("div.view", { "data-key": key, tabindex: -1 }, content));
  drawPlots();
  if (before === null || before === key) return;
  const row = [...view.querySelectorAll("tr")].find((row) => row.dataset.key === before);
  (row?.querySelector("a") ?? view.firstChild).focus({ preventScroll: true });
  scrollTo(0, release ? 0 : fleet.scroll);
}
