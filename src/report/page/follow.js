// Loads the page again when `bopt report --watch` has rewritten it, and puts the reader back where they were.
"use strict";
{
  const { edition, beacon } = document.currentScript.dataset;
  /** The watcher writes the beacon every two seconds. After this many milliseconds without that, it has ended. */
  const SILENCE = 10000;
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const byId = (id) => document.getElementById(id);

  // Sections and rows come and go as results arrive, so an element is known by its place within one that has an id.
  const address = (node) => {
    const anchor = node?.closest("[id]");
    return anchor && [anchor.id, node.localName, all(node.localName, anchor).indexOf(node)];
  };
  const locate = ([id, tag, at]) => (at < 0 ? byId(id) : byId(id) && all(tag, byId(id))[at]);
  const chartOf = (box) => echarts.getInstanceByDom(box);
  const chartName = (box) => `${box.closest("section").id} ${all(".chart", box.parentNode).indexOf(box)}`;

  const place = () => {
    const section = all("section:not([hidden])").findLast((one) => one.getBoundingClientRect().top <= 0);
    const sorted = all("#trials th").find((heading) => heading.ariaSort);
    const focused = document.activeElement;
    return {
      section: section?.id,
      offset: section ? -section.getBoundingClientRect().top : scrollY,
      folds: all("details").map((one) => [address(one), one.open]),
      inputs: all("input").map((input) => [input.id, input.value, input.checked]),
      sort: sorted && [sorted.textContent, sorted.ariaSort],
      rows: all("#trials tr.trial").length,
      scrolled: all(".scroll, dialog[open]").map((box) => [box.id, box.scrollLeft, box.scrollTop]),
      charts: Object.fromEntries(all(".chart").map((box) => [chartName(box), { legend: chartOf(box).getOption().legend?.[0]?.selected, ranges: box.ranges }])),
      trial: byId("detail")?.open && Number(byId("detail").dataset.trial),
      focus: address(focused),
      caret: [focused?.selectionStart, focused?.selectionEnd],
    };
  };

  const restoreTable = ({ inputs, sort, rows }) => {
    for (const [id, value, checked] of inputs) Object.assign(byId(id) ?? {}, { value, checked });
    byId("search")?.dispatchEvent(new Event("input", { bubbles: true }));
    const heading = all("#trials th").find((one) => one.textContent === sort?.[0]);
    while (heading && heading.ariaSort !== sort[1]) heading.click();
    while (byId("more")?.hidden === false && all("#trials tr.trial").length < rows) byId("more").click();
  };

  const restoreChart = (box, { legend, ranges }) => {
    if (legend) chartOf(box).setOption({ legend: { selected: legend } });
    for (const [parallelAxisId, intervals] of Object.entries(ranges ?? {})) {
      chartOf(box).dispatchAction({ type: "axisAreaSelect", parallelAxisId, intervals });
    }
  };

  const restore = (state) => {
    for (const [where, open] of state.folds) Object.assign(locate(where) ?? {}, { open });
    restoreTable(state);
    all(".chart").forEach((box) => restoreChart(box, state.charts[chartName(box)] ?? {}));
    if (state.trial && state.trial <= indices.length) openTrial(state.trial - 1);
    const focused = state.focus && locate(state.focus);
    focused?.focus({ preventScroll: true });
    if (focused?.id === "search") focused.setSelectionRange(...state.caret);
    for (const [id, left, top] of state.scrolled) byId(id)?.scrollTo(left, top);
    const top = state.section ? byId(state.section).getBoundingClientRect().top + scrollY : 0;
    scrollTo(0, top + state.offset);
  };

  const announce = (text, isWarning) => {
    const notice = byId("following");
    // Writing the same words again would undo a selection of them, and make a screen reader repeat them.
    if (notice.textContent !== text) Object.assign(notice, { textContent: text, className: isWarning ? "warning" : "quiet", hidden: false });
  };

  let isDragging = false;
  for (const kind of ["pointerdown", "pointermove", "pointerup", "pointercancel"]) {
    addEventListener(kind, (event) => (isDragging = event.buttons > 0), true);
  }

  let lastBeat = { value: undefined, heard: performance.now() };
  const decide = () => {
    if (window.heartbeat !== lastBeat.value) lastBeat = { value: window.heartbeat, heard: performance.now() };
    const isOutdated = window.newestEdition > Number(edition);
    if (isOutdated && !getSelection().isCollapsed) {
      announce("There are newer results. They will show when no text is selected.", true);
    } else if (isOutdated && !isDragging) {
      history.scrollRestoration = "manual";
      history.replaceState(place(), "");
      return location.reload();
    } else if (performance.now() - lastBeat.heard > SILENCE) {
      announce("This page no longer follows the study. To go on, start bopt report --watch again.", true);
    } else {
      announce("This page follows the study.");
    }
    setTimeout(look, 1000);
  };

  const look = () => {
    const script = document.createElement("script");
    script.src = `./${encodeURIComponent(beacon)}?${Date.now()}`;
    script.onload = script.onerror = () => {
      script.remove();
      decide();
    };
    document.head.append(script);
  };

  // The notice comes first, since it moves all that follows it.
  if (edition) announce("This page follows the study.");
  else if (history.state) announce("This page no longer follows the study, which has stopped.");
  if (history.state) {
    restore(history.state);
    history.replaceState(null, "");
    if (!edition) addEventListener("load", () => setTimeout(() => (history.scrollRestoration = "auto")));
  }
  if (edition) setTimeout(look, 1000);
}
