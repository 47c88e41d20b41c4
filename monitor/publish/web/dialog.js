// The form in which a decision is confirmed, and the receipt that offers to undo it.

import { record, writeToken, writesNeedToken } from "./api.js";
import { h, show } from "./dom.js";
import { remembered } from "./storage.js";

const author = remembered("relmon author", "localStorage");
const dialog = document.getElementById("dialog");
const receipt = document.getElementById("receipt");

const SLOW = 15_000;
const NO_EFFECT =
  "The decision is stored, but has not taken effect. The monitor may be catching up, or a later decision or failure overrides it.";

let open = null;
let awaited = null;

/**
 * Asks before a decision is recorded.
 *
 * `describe()` gives `{title, content, confirm, risky}`. It is called again whenever the page is redrawn, so
 * that a warning follows the advice. `decide(fields)` gives `{event, done}`, and `{undo, undone}` if it can
 * be undone. `changed()` is called once the monitor has stored an event.
 */
export function confirmDecision(describe, decide, changed) {
  open = {
    describe,
    decide,
    changed,
    busy: false,
    problem: null,
    needsToken: writesNeedToken() && !writeToken.value,
  };
  dialog.replaceChildren();
  redrawDialog();
  dialog.showModal();
}

export function redrawDialog() {
  if (!open) return;
  const { title, content, confirm, risky } = open.describe();
  const field = (label, hint, attributes) =>
    h(
      "label.field",
      { "data-key": attributes.name },
      h("span", label, hint && h("span.quiet", ` ${hint}`)),
      h("input", attributes),
    );
  show(
    dialog,
    h(
      "form",
      { onsubmit: submit },
      h("h2", { id: "dialog-title" }, title),
      content,
      field("Note", "(optional)", { name: "message", maxlength: 1000, autocomplete: "off" }),
      field("Your name", "(optional, remembered in this browser)", {
        name: "by",
        maxlength: 256,
        value: author.value,
      }),
      open.needsToken &&
        field("Write token", "(kept for this tab)", {
          name: "token",
          type: "password",
          autocomplete: "off",
          required: true,
        }),
      h("p.error", { role: "alert" }, open.problem),
      h(
        "div.buttons",
        h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
        h(
          risky ? "button.primary.risky" : "button.primary",
          { "aria-disabled": String(open.busy) },
          open.busy ? "Recording…" : confirm,
        ),
      ),
    ),
  );
}

async function submit(submitted) {
  submitted.preventDefault();
  const asked = open;
  if (asked.busy) return;
  const fields = Object.fromEntries(new FormData(submitted.currentTarget));
  author.value = fields.by;
  if (asked.needsToken) writeToken.value = fields.token;
  const decision = asked.decide(fields);
  Object.assign(asked, { busy: true, problem: null });
  redrawDialog();
  const { problem, locked } = await send(decision.event, fields.message.trim());
  Object.assign(asked, { busy: false, problem, needsToken: asked.needsToken || locked });
  if (problem) return open === asked ? redrawDialog() : tell(problem);
  if (open === asked) dialog.close();
  offerUndo(decision, asked.changed);
  asked.changed();
}

async function send(event, note) {
  const { problem, locked } = await record({
    ...event,
    message: note || undefined,
    by: author.value || undefined,
  });
  if (locked) writeToken.value = "";
  if (locked) return { locked, problem: "That write token was not accepted. Nothing was recorded." };
  // An answer can be lost after the event was stored. Sending a decision twice does no harm.
  return { problem: problem && `${problem} This may not have been recorded: try again.` };
}

function offerUndo({ event, done, undo, undone }, changed) {
  const onclick = async () => {
    tell("Undoing…");
    const { problem } = await send(undo, "Undone");
    if (problem) return tell(problem, button);
    tell(undone, null, undo);
    changed();
  };
  const button = undo && h("button", { onclick }, "Undo");
  tell(done, button, event);
}

/** Says so if a decision is stored, and yet `holds(event)` stays false. It is null where that cannot be told. */
export function checkReceipt(holds) {
  const held = awaited && holds(awaited.event);
  if (held === null) return;
  const overdue = !held && Date.now() - awaited.since > SLOW;
  show(awaited.remark, overdue && NO_EFFECT);
  if (held) awaited = null;
}

/** It stays until it is dismissed: an undo that runs out is no use to someone who is reading a stack trace. */
function tell(text, button, event) {
  const remark = h("small.error");
  awaited = event ? { event, remark, since: Date.now() } : null;
  const dismiss = () => {
    receipt.replaceChildren();
    document.querySelector(".view").focus({ preventScroll: true });
  };
  const box = h(
    "div.receipt",
    { tabindex: -1 },
    h("p", text, remark),
    button,
    h("button", { onclick: dismiss }, "Dismiss"),
  );
  receipt.replaceChildren(box);
  box.focus();
}

// The event comes late, and by then another form may be open.
dialog.addEventListener("close", () => {
  if (dialog.open) return;
  open = null;
  dialog.replaceChildren();
});
addEventListener("hashchange", () => dialog.close());
