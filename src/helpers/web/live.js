// Keeps a page current: fetches it again, and changes only what differs, so that focus, selection
// and scrolling stay. Every page also works without this.
"use strict";

const PATIENCE_MS = 10000;
const NOTICE_MS = 8000;
const HIDDEN_MS = 30000;

const page = document.getElementById("page");
const offline = document.getElementById("offline");
const icon = document.querySelector("link[rel=icon]");
let timer = 0;

/** @param {Element} old @param {Element} fresh */
function copyAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

/** @param {Node} old @param {Node} fresh */
function update(old, fresh) {
  if (old.nodeName !== fresh.nodeName) {
    old.replaceWith(fresh);
  } else if (old.nodeType === Node.TEXT_NODE) {
    if (fresh.data.startsWith(old.data)) old.appendData(fresh.data.slice(old.length));
    else old.data = fresh.data;
  } else if (!old.isEqualNode(fresh)) {
    copyAttributes(old, fresh);
    const children = [...fresh.childNodes];
    while (old.childNodes.length > children.length) old.lastChild.remove();
    children.forEach((child, i) => {
      if (i < old.childNodes.length) update(old.childNodes[i], child);
      else old.append(child);
    });
  }
}

/** @param {string} why */
function showOffline(why) {
  const text = `${why} This page is out of date, and will update when that is fixed.`;
  if (offline.textContent !== text) offline.textContent = text;
  document.title = `(no connection) ${document.title.replace(/^\(.*?\) /, "")}`;
  icon.href = icon.href.replace("slategray", "crimson");
}

/** @param {number} took how long the last update took, so that a slow one is repeated less often */
function schedule(took) {
  const interval = 1000 * page.dataset.refresh;
  clearTimeout(timer);
  if (interval > 0) {
    const wait = document.hidden ? HIDDEN_MS : interval;
    timer = setTimeout(refresh, offline.textContent ? wait : Math.max(wait, 10 * took));
  }
}

async function refresh() {
  const began = performance.now();
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    const content = fresh.getElementById("page");
    if (answer.status >= 500 || (!content && answer.status !== 403)) {
      showOffline("The daemon cannot be reached.");
    } else if (!content || content.dataset.proof !== page.dataset.proof) {
      // Once the console has ended, another user could take its port. Requests never carry the
      // proof, so only the console that sent this page knows it.
      showOffline("Access is refused; after a restart, polycron web has a new URL.");
    } else {
      offline.textContent = "";
      document.title = fresh.title;
      copyAttributes(icon, fresh.querySelector("link[rel=icon]"));
      update(page, content);
    }
  } catch (error) {
    showOffline("The daemon cannot be reached.");
  }
  schedule(performance.now() - began);
}

document.addEventListener("visibilitychange", () => {
  if (!document.hidden && page.dataset.refresh > 0) refresh();
});
// The notice of an action goes away with the first update after this.
setTimeout(() => {
  const url = new URL(location.href);
  if (url.searchParams.has("done")) {
    url.searchParams.delete("done");
    history.replaceState(null, "", url);
  }
}, NOTICE_MS);
schedule(0);
