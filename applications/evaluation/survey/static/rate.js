// Adds saving as you go, keys and enlarging to a form that also works without them.

const byId = (id) => document.getElementById(id);
const form = byId("scores");
const cards = [...form.querySelectorAll("fieldset")];
const pictures = [...form.querySelectorAll("img")];
const dialog = document.querySelector("dialog");
const progress = document.querySelector("progress");
const RETRY_MS = 2000;
const PATIENCE_MS = 15000;

// Saving. One request at a time, so that a corrected score cannot be overtaken by the one it corrects.

const unsaved = new Map();
const saved = new Set([...form.querySelectorAll(":checked")].map((input) => input.name));
const scoredElsewhere = progress.value - saved.size;
let saving = false;
let pressedWhileSaving = null;

function say(text, isProblem = false) {
  byId("status").textContent = text;
  byId("status").classList.toggle("problem", isProblem);
}

async function post(scores) {
  const body = new URLSearchParams([["token", form.elements.token.value], ...scores]);
  try {
    return (await fetch(location.pathname, { method: "POST", body, signal: AbortSignal.timeout?.(PATIENCE_MS) })).status;
  } catch {
    return 0;
  }
}

async function saveAll() {
  if (saving) return;
  saving = true;
  say("Saving…");
  while (unsaved.size) {
    const scores = [...unsaved];
    const status = await post(scores);
    if (status === 204) {
      for (const [name, score] of scores) {
        saved.add(name);
        if (unsaved.get(name) === score) unsaved.delete(name);
      }
      byId("count").textContent = progress.value = scoredElsewhere + saved.size;
    } else if (status >= 400 && status < 500) {
      unsaved.clear();
      saving = false;
      return say("Not saved: this browser is no longer signed in as you. Reload the page.", true);
    } else {
      say("Not saved yet: the survey does not answer. Keep this page open; it will keep trying.", true);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
  saving = false;
  say("Saved");
  pressedWhileSaving?.click();
  pressedWhileSaving = null;
}

form.addEventListener("change", ({ target }) => {
  unsaved.set(target.name, target.value);
  saveAll();
});
form.addEventListener("submit", (event) => {
  if (!saving) return;
  event.preventDefault();
  pressedWhileSaving = event.submitter ?? byId("next");
});
addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());

// Enlarging. The pictures replace each other in one spot, which shows small differences best.

let enlarged = 0;

function enlarge(index) {
  enlarged = (index + pictures.length) % pictures.length;
  const { src, alt, naturalWidth, naturalHeight } = pictures[enlarged];
  if (!naturalWidth) return;
  if (!dialog.open) dialog.showModal();
  const view = dialog.querySelector(".view");
  const fit = Math.min(view.offsetWidth / naturalWidth, view.offsetHeight / naturalHeight);
  const zoom = Math.max(Math.floor(fit), naturalWidth < view.offsetWidth && fit >= 1 ? 2 : 1);
  Object.assign(view.firstElementChild, { src, alt, width: zoom * naturalWidth, height: zoom * naturalHeight });
  byId("enlarged-name").textContent = enlarged ? alt : "Input";
}

pictures.forEach((picture, index) => {
  const complain = () => say("A picture did not load. Please reload the page before you score it.", true);
  picture.addEventListener("click", () => enlarge(index));
  picture.addEventListener("error", complain);
  if (picture.complete && !picture.naturalWidth) complain();
});
byId("earlier").addEventListener("click", () => enlarge(enlarged - 1));
byId("later").addEventListener("click", () => enlarge(enlarged + 1));
byId("close").addEventListener("click", () => dialog.close());

// Keys. They act on the outlined result, which follows the focus.

let current = null;

function outline(card) {
  current = card;
  for (const each of cards) each.classList.toggle("current", each === card);
}

function focusOn(card) {
  (card.querySelector(":checked") ?? card.querySelector("input")).focus({ preventScroll: true });
  outline(card);
}

function scoreAndMoveOn(score) {
  current.querySelector(`[value="${score}"]`).click();
  const following = cards[cards.indexOf(current) + 1];
  if (!following) return byId("next").focus();
  focusOn(following);
  following.scrollIntoView({ block: "nearest" });
}

document.addEventListener("focusin", ({ target }) => dialog.contains(target) || outline(target.closest("fieldset")));
document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.altKey || event.metaKey) return;
  const key = event.key.toLowerCase();
  // By the key's position too, for layouts on which digits need Shift.
  const score = /^[1-5]$/.test(key) ? key : /^Digit([1-5])$/.exec(event.code)?.[1];
  const actions = dialog.open
    ? { arrowleft: () => enlarge(enlarged - 1), arrowright: () => enlarge(enlarged + 1), z: () => dialog.close() }
    : { z: () => enlarge(cards.indexOf(current) + 1), b: () => byId("back").click() };
  const action = score && current && !dialog.open ? () => scoreAndMoveOn(score) : actions[key];
  if (!action) return;
  event.preventDefault();
  if (!event.repeat) action();
});

byId("help").hidden = false;
focusOn(cards.find((card) => !card.querySelector(":checked")) ?? cards[0]);
