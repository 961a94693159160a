// Loads the page again when `bopt report --watch` has rewritten it, and puts the reader back where they were.
"use strict";
{
  const { edition, beacon } = document.currentScript.dataset;
  const all = (selector) => [...document.querySelectorAll(selector)];

  // Sections come and grow as results arrive, so the place is kept from the top of the section in view.
  const place = () => {
    const section = all("section:not([hidden])").findLast((one) => one.getBoundingClientRect().top <= 0);
    const headings = all("#trials th");
    const sorted = headings.find((heading) => heading.ariaSort);
    return {
      section: section?.id,
      offset: section ? -section.getBoundingClientRect().top : scrollY,
      unfolded: all("details").map((one) => one.open),
      sort: sorted && [sorted.textContent, sorted.ariaSort],
      rows: all("#trials tbody tr").length,
      table: all(".scroll").map((box) => [box.scrollLeft, box.scrollTop]),
    };
  };

  const restore = ({ section, offset, unfolded, sort, rows, table }) => {
    all("details").forEach((one, index) => (one.open = Boolean(unfolded[index])));
    const heading = all("#trials th").find((one) => one.textContent === sort?.[0]);
    while (heading && heading.ariaSort !== sort[1]) heading.click();
    const more = document.querySelector("#trials .more");
    while (more && !more.hidden && all("#trials tbody tr").length < rows) more.click();
    all(".scroll").forEach((box, index) => box.scrollTo(...(table[index] ?? [0, 0])));
    const top = section ? document.getElementById(section).getBoundingClientRect().top + scrollY : 0;
    scrollTo(0, top + offset);
  };

  const look = () => {
    const script = document.createElement("script");
    script.src = `./${encodeURIComponent(beacon)}?${Date.now()}`;
    script.onload = script.onerror = () => {
      script.remove();
      if (!(window.newestEdition > Number(edition))) return setTimeout(look, 1000);
      history.scrollRestoration = "manual";
      history.replaceState(place(), "");
      location.reload();
    };
    document.head.append(script);
  };

  if (history.state) {
    restore(history.state);
    history.replaceState(null, "");
    if (!edition) addEventListener("load", () => setTimeout(() => (history.scrollRestoration = "auto")));
  }
  if (edition) setTimeout(look, 1000);
}
