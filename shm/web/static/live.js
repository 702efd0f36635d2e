// Asks for this page again every few seconds, and changes only what differs, so that the reader
// keeps their place, their zoom and what they have typed.
"use strict";

(() => {
  const EVERY_MS = 5000;
  const TIMEOUT_MS = 20000;
  const offline = document.getElementById("offline");
  let etag = "";
  let lastAnswer = new Date();

  const sameNode = (old, fresh) => old.nodeName === fresh.nodeName && old.id === fresh.id;

  function patch(old, fresh) {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    const charted = old.hasAttribute("data-chart") && fresh.hasAttribute("data-chart");
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    if (charted) return;
    let at = old.firstChild;
    for (const child of [...fresh.childNodes]) {
      if (at && sameNode(at, child)) {
        patch(at, child);
        at = at.nextSibling;
        continue;
      }
      const later = child.id && [...old.children].find((each) => sameNode(each, child));
      if (later) patch(later, child);
      old.insertBefore(later || child, at);
    }
    while (at?.nextSibling) at.nextSibling.remove();
    at?.remove();
  }

  async function refresh() {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    // Not location.href, which fetch refuses if it holds a login.
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, { headers: { "If-None-Match": etag }, signal });
    if (answer.status !== 304) {
      const page = new DOMParser().parseFromString(await answer.text(), "text/html");
      if (!page.getElementById("standing")) throw new Error("another server answered");
      for (const part of ["main", "#standing"]) {
        patch(document.querySelector(part), page.querySelector(part));
      }
      document.title = page.title;
      etag = answer.headers.get("ETag") ?? "";
    }
    lastAnswer = new Date();
    await drawCharts();
  }

  let busy = false;

  async function poll() {
    if (busy || document.hidden) return;
    busy = true;
    try {
      await refresh();
      offline.hidden = true;
    } catch {
      const since = lastAnswer.toISOString().slice(0, 16).replace("T", " ");
      offline.querySelector("time").textContent = `${since} UTC`;
      offline.hidden = false;
    }
    busy = false;
  }

  drawCharts();
  setInterval(poll, EVERY_MS);
  document.addEventListener("visibilitychange", poll);
})();
