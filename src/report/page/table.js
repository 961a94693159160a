// The table of trials, to sort, filter and search. It shows some rows at a time, so that ten thousand trials open at once.

function compare(a, b) {
  return typeof a === "number" && typeof b === "number" ? a - b : String(a).localeCompare(String(b), "en", { numeric: true });
}

const trialColumn = { name: "trial", values: indices.map((index) => index + 1) };
const alignment = (column) => (column.values.some((value) => typeof value === "string") ? "text" : "");

/** The rows of one trial. Its number, and its reason in a row below, stay in view as the table scrolls sideways. */
function trialRows(index, columns, prefix, isMarked) {
  const opener = element("button", { id: `${prefix}-${index + 1}`, className: "link", title: "Show its settings and command" }, String(index + 1));
  const cells = columns.map((column) => element("td", { className: column.align }, column.values === trialColumn.values ? opener : shown(column.values[index], 6)));
  const className = `trial ${isMarked ? "chosen" : study.states[index]}`;
  const rows = [element("tr", { className }, ...cells)];
  const why = [reasonOf(index), study.details[index]?.said].filter(Boolean).join(": ");
  if (why) rows.push(element("tr", { className: "why" }, element("td", { colSpan: columns.length }, element("span", {}, why))));
  // A drag that selects text is no click on the row.
  rows.forEach((row) => row.addEventListener("click", (click) => (click.target === opener || getSelection().isCollapsed) && openTrial(index)));
  return rows;
}

const aligned = (columns) => columns.map((column) => ({ ...column, align: alignment(column) }));

/** A test of a trial for one word of a search: a comparison such as `x<2`, or else text that it must hold. */
function searchTerm(word, columns) {
  const [, name, sign, wanted] = word.match(/^(.+?)(<=|>=|!=|==|=|<|>)(.*)$/) ?? [];
  const column = columns.find((one) => one.name === name) ?? columns.find((one) => one.name.toLowerCase() === name?.toLowerCase());
  if (!column) {
    const texts = (index) => [...columns.map((one) => shown(one.values[index], 6)), reasonOf(index), ...(study.details[index]?.log?.[1] ?? [])];
    return (index) => texts(index).join("\n").toLowerCase().includes(word.toLowerCase());
  }
  const order = (value) => {
    if (typeof value !== "number") return compare(value.toLowerCase(), wanted.toLowerCase());
    return sign.match(/[<>]/) || shown(value, 6) !== wanted ? value - Number(wanted) : 0;
  };
  const holds = { "<": (n) => n < 0, "<=": (n) => n <= 0, ">": (n) => n > 0, ">=": (n) => n >= 0, "!=": (n) => n !== 0 }[sign] ?? ((n) => n === 0);
  return (index) => wanted === "" || (column.values[index] !== null && holds(order(column.values[index])));
}

/** The search field, and a box to tick for each state. `passing` returns their present test of a trial. */
function filters(columns, onChange) {
  const placeholder = `Search, or compare as in ${objective.name.includes(" ") ? "trial" : objective.name} < 5`;
  const search = element("input", { id: "search", type: "search", placeholder, ariaLabel: "Search the trials", spellcheck: false });
  const groups = [...new Set(study.states)].sort().map((state) => [state, inState(state)]);
  if (study.front.length > 0) groups.push(["front", study.front]);
  const boxes = groups.map(([name]) => element("input", { id: `only-${name}`, type: "checkbox" }));
  const labels = groups.map(([name, members], at) => element("label", {}, boxes[at], ` ${name} (${members.length})`));
  const bar = element("div", { className: "filters", oninput: onChange }, search, ...labels);
  const passing = () => {
    const ticked = new Set(groups.filter((_, at) => boxes[at].checked).flatMap(([, members]) => members));
    const words = search.value.replace(/\s*(<=|>=|!=|==|=|<|>)\s*/g, "$1").split(/\s+/).filter(Boolean);
    const terms = words.map((word) => searchTerm(word, columns));
    return (index) => (ticked.size === 0 || ticked.has(index)) && terms.every((term) => term(index));
  };
  return { bar, passing };
}

function drawTable() {
  const ROWS = 200;
  const states = { name: "state", values: study.states, keys: indices.map((index) => `${study.states[index]} ${reasonOf(index) ?? ""}`) };
  const columns = aligned([trialColumn, states, ...study.objectives, ...study.parameters, ...study.outputs]);
  const marked = new Set([...chosen, ...study.front]);
  const [body, more] = [element("tbody"), element("button", { id: "more", className: "more" })];
  const tally = element("span", { id: "matches", className: "quiet", role: "status" });
  let [order, matches, listed] = [indices, indices, 0];

  const extend = () => {
    body.append(...matches.slice(listed, listed + ROWS).flatMap((index) => trialRows(index, columns, "trial", marked.has(index))));
    listed = Math.min(matches.length, listed + ROWS);
    more.textContent = `Show more (${matches.length - listed} left)`;
    more.hidden = listed === matches.length;
  };
  const refill = () => {
    [matches, listed] = [order.filter(passing()), 0];
    tally.textContent = matches.length === indices.length ? "" : `${matches.length} of ${indices.length} trials`;
    body.replaceChildren();
    extend();
  };
  const { bar, passing } = filters(columns, refill);
  const headings = columns.map((column) => element("th", { className: column.align }, element("button", {}, column.name)));
  headings.forEach((heading, at) => heading.addEventListener("click", () => {
    const direction = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((other) => (other.ariaSort = null));
    heading.ariaSort = direction > 0 ? "ascending" : "descending";
    const values = columns[at].keys ?? columns[at].values;
    // Empty cells come last either way.
    order = [...indices].sort((a, b) => (values[a] === null) - (values[b] === null) || direction * compare(values[a], values[b]));
    refill();
  }));
  more.addEventListener("click", extend);
  bar.append(tally);
  figures("trials").append(bar, scrolling("trial-list", headings, body), more);
  extend();
}

function drawShortList() {
  const columns = aligned([trialColumn, ...study.objectives, ...study.parameters]);
  const headings = columns.map((column) => element("th", { className: column.align }, column.name));
  const body = element("tbody", {}, ...study.shortList.flatMap((index) => trialRows(index, columns, "short", index === study.best)));
  const caption = study.shortList.length < study.front.length ? `A short list: ${study.shortList.length} distinct trials of the ${study.front.length}` : "Its trials";
  figures("front").after(element("h3", {}, caption), scrolling("short-list", headings, body));
}

if (study.shortList.length > 0) drawShortList();
drawTable();
