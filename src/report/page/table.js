// The sortable table. It shows some rows at a time, so that ten thousand trials open at once.

function compare(a, b) {
  return typeof a === "number" && typeof b === "number" ? a - b : String(a).localeCompare(String(b), "en", { numeric: true });
}

function drawTable() {
  const ROWS = 200;
  const reasons = study.reasons.map((reason) => study.reasonTexts[reason] ?? null);
  const columns = [
    { name: "trial", values: indices.map((index) => index + 1) },
    { name: "state", values: study.states },
    ...study.objectives, ...study.parameters, ...study.outputs,
    ...(study.reasonTexts.length > 0 ? [{ name: "reason", values: reasons }] : []),
  ];
  const classes = columns.map((column) => (column.values.some((value) => typeof value === "string") ? "text" : ""));
  const marked = new Set([...chosen, ...study.front]);
  const [body, more] = [element("tbody"), element("button", { className: "more" })];
  let order = indices;

  const row = (index) => {
    const cells = columns.map((column, at) => element("td", { className: classes[at] }, shown(column.values[index], 6)));
    return element("tr", { className: marked.has(index) ? "chosen" : study.states[index] }, ...cells);
  };
  const extend = () => {
    body.append(...order.slice(body.rows.length, body.rows.length + ROWS).map(row));
    more.textContent = `Show more (${order.length - body.rows.length} left)`;
    more.hidden = body.rows.length === order.length;
  };
  const headings = columns.map((column, at) => element("th", { className: classes[at] }, element("button", {}, column.name)));
  headings.forEach((heading, at) => heading.addEventListener("click", () => {
    const direction = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((other) => (other.ariaSort = null));
    heading.ariaSort = direction > 0 ? "ascending" : "descending";
    const { values } = columns[at];
    // Empty cells come last either way.
    order = [...indices].sort((a, b) => (values[a] === null) - (values[b] === null) || direction * compare(values[a], values[b]));
    body.replaceChildren();
    extend();
  }));
  more.addEventListener("click", extend);
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...headings)), body);
  figures("trials").append(element("div", { className: "scroll" }, table), more);
  extend();
}

drawTable();
