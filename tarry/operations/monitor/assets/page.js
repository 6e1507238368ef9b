// Swaps in a fresh <main>, and leaves alone the look-up box, the open topics and any selected text.
async function refresh() {
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("main");
    const main = document.querySelector("main");
    const opened = new Set([...main.querySelectorAll("details[open]")].map((topic) => topic.id));
    for (const topic of fresh.querySelectorAll("details")) topic.open = opened.has(topic.id);
    const focused = main.contains(document.activeElement) && document.activeElement.closest("details")?.id;
    if (getSelection().isCollapsed || !main.contains(getSelection().anchorNode)) main.replaceWith(fresh);
    if (focused) document.getElementById(focused)?.firstElementChild.focus({ preventScroll: true });
    document.getElementById("lost").hidden = true;
  } catch {
    document.getElementById("lost").hidden = false;
  }
  setTimeout(refresh, 2000);
}

setTimeout(refresh, 2000);
