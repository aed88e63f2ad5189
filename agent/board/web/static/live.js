// Keeps a page live: fetches it again, and changes only what differs, so focus and menus stay.

const EVERY_MS = 2000;
const AWAITING_REPLY_MS = 300;
const PATIENCE_MS = 10000;
const TYPING_MS = 150;
const REST_FACTOR = 4; // a page that is slow to make is asked for less often

const search = document.getElementById("search");
const trouble = document.getElementById("page-trouble");
let timer = setTimeout(refresh, EVERY_MS);
let latest = 0;
let updated = new Date();

async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  const began = performance.now();
  let page = null;
  let reason = "it does not answer";
  try {
    const response = await fetch(ownAddress(location), { signal: AbortSignal.timeout(PATIENCE_MS) });
    const text = await response.text();
    if (response.headers.get("Content-Type")?.startsWith("text/html")) {
      page = new DOMParser().parseFromString(text, "text/html");
    } else {
      reason = text.slice(0, 200).trim();
    }
  } catch {
    // The page stays null, which is reported below.
  }
  if (turn !== latest) return;
  if (page?.getElementById("live")) show(page);
  else showLost(reason);
  const pause = document.querySelector(".reply.waiting") ? AWAITING_REPLY_MS : EVERY_MS;
  const took = Math.min(performance.now() - began, PATIENCE_MS / REST_FACTOR);
  timer = setTimeout(refresh, Math.max(pause, REST_FACTOR * took));
}

// fetch() refuses an address with a user name in it, which a bookmark may have.
function ownAddress(url) {
  return location.origin + url.pathname + url.search;
}

function show(page) {
  const hadFocus = document.activeElement;
  const part = hadFocus.closest("#live [id]");
  for (const id of ["live", "icon", "unseen"]) {
    morph(document.getElementById(id), page.getElementById(id));
  }
  document.title = page.title;
  if (document.activeElement !== hadFocus) {
    // Moving an element takes its focus away, and a button that was pressed may be gone.
    const heir = hadFocus.isConnected ? hadFocus : part?.querySelector("a, summary");
    heir?.focus({ preventScroll: true });
  }
  updated = new Date();
  if (document.body.classList.contains("outdated")) trouble.hidden = true;
  document.body.classList.remove("outdated");
}

function showLost(reason) {
  const time = updated.toLocaleTimeString();
  say(`This page has lost the board: ${reason}. What it shows is from ${time}. It keeps trying.`);
  document.title = "Board lost · driftbell";
  document.body.classList.add("outdated");
}

function say(text) {
  if (trouble.textContent !== text) trouble.textContent = text;
  trouble.hidden = false;
}

function morph(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const spare = grouped(old.childNodes);
  const children = [...fresh.childNodes].map((child) => {
    const twin = spare.get(keyOf(child))?.shift();
    if (twin) morph(twin, child);
    return twin ?? child;
  });
  for (const unused of spare.values()) unused.forEach((node) => node.remove());
  children.forEach((child, place) => {
    if (old.childNodes[place] !== child) old.insertBefore(child, old.childNodes[place] ?? null);
  });
}

// A button is never reused for another command, so a key press cannot land on the wrong one.
function keyOf(node) {
  return `${node.nodeName} ${node.id ?? ""} ${node.nodeName === "BUTTON" ? node.value : ""}`;
}

function grouped(nodes) {
  const groups = new Map();
  for (const node of nodes) {
    if (!groups.has(keyOf(node))) groups.set(keyOf(node), []);
    groups.get(keyOf(node)).push(node);
  }
  return groups;
}

export function go(address) {
  history.pushState(null, "", address);
  refresh();
}

function closeMenus(except) {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (menu === except) continue;
    if (menu.contains(document.activeElement)) menu.querySelector("summary").focus();
    menu.open = false;
  }
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  event.preventDefault();
  closeMenus();
  const body = new URLSearchParams(new FormData(form));
  body.set("action", event.submitter.value);
  trouble.hidden = true;
  try {
    const address = ownAddress(new URL(form.getAttribute("action"), location));
    const response = await fetch(address, { method: "POST", body, redirect: "manual" });
    if (response.type !== "opaqueredirect") say(await response.text());
  } catch {
    say("Not sent: the board does not answer.");
  }
  refresh();
});

search.addEventListener("input", () => {
  if (search.getAttribute("action") !== location.pathname) return;
  const url = new URL(location);
  url.searchParams.set("q", search.elements.q.value);
  for (const key of ["page", "before"]) url.searchParams.delete(key);
  history.replaceState(null, "", url.search);
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
});

document.addEventListener("click", (event) => {
  closeMenus(event.target.closest(".menu"));
  const range = event.target.closest(".ranges a");
  if (range && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    go(range.search);
  }
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") closeMenus();
  if (event.key === "/" && event.target !== search.elements.q) {
    event.preventDefault();
    search.elements.q.select();
    search.elements.q.focus();
  }
});

window.addEventListener("popstate", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
