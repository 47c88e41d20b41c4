// The pieces that several views are made of.

import { h } from "./dom.js";
import { drawPlots } from "./plot.js";
import { capital } from "./words.js";

/** The advice, or "unknown" for a wait without a verdict: that one needs a person rather than time. */
export const standing = ({ advice, verdict }) =>
  advice === "wait" && verdict === "unknown" ? "unknown" : advice;

/** Each tone has its own shape and sign, so that colour is never the only difference. */
export const sign = (tone) => h(`span.mark.${tone}`, { "aria-hidden": "true" });

export const badge = (tone, text = capital(tone)) => h(`span.badge.${tone}`, sign(tone), text);

/** The look of a rule, whose `met` is null where it cannot be judged. */
export const toneOf = (met) => (met === null ? "unknown" : met ? "ship" : "wait");

/** A card that opens on a click. `gist` is what it says while closed. */
export function fold(title, gist, ...content) {
  return h(
    "details.card.fold",
    { "data-key": title, ontoggle: drawPlots },
    h("summary", h("h2", title), h("span.quiet", gist)),
    content,
  );
}

export function tags(release) {
  return [
    release.stage !== "default" && h("span.tag", { title: "Stage" }, release.stage),
    release.state !== "testing" && h("span.tag", capital(release.state)),
    release.regression && h("span.tag.bad", "Regression"),
  ];
}

/** `columns` are headings; one that ends in "#" holds numbers. It scrolls sideways on a narrow screen. */
export function table(label, columns, rows) {
  const cell = (tag, index) => (columns[index].endsWith("#") ? `${tag}.figure` : tag);
  const heading = (text, index) => h(cell("th", index), { scope: "col" }, text.replace(/#$/, ""));
  const row = ({ key, cells }) =>
    h(
      "tr",
      { "data-key": key },
      cells.map((content, index) => h(cell("td", index), content)),
    );
  return h(
    "div.scroller",
    { role: "region", "aria-label": label, tabindex: 0 },
    h("table", h("thead", h("tr", columns.map(heading))), h("tbody", rows.map(row))),
  );
}

/** Pairs of a name and its value. A pair that is false is left out. */
export function facts(pairs) {
  return h(
    "dl.facts",
    pairs.filter(Boolean).map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}

export function copyButton(label, text) {
  const onclick = async ({ currentTarget: button }) => {
    button.textContent = (await copy(text, button)) ? "Copied" : "Not copied";
    setTimeout(() => (button.textContent = label), 1500);
  };
  return h("button.copy", { type: "button", onclick }, label);
}

async function copy(text, button) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // The clipboard interface is missing over plain HTTP, which is how many monitors are reached.
    const field = button.parentNode.appendChild(h("textarea.unseen", text));
    field.select();
    const copied = document.execCommand("copy");
    field.remove();
    button.focus();
    return copied;
  }
}
