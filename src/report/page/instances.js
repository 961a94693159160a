// The recommendation against the defaults, instance by instance.

function drawInstances() {
  const values = study.instances.flatMap(([theirs, ours]) => [theirs, ours]);
  const tooltip = { formatter: ({ value }) => tip(value[2], `defaults: ${shown(value[0])}`, `recommended: ${shown(value[1])}`) };
  const set = (name, isTest, shade) => dots(name, study.instances.filter((dot) => dot[3] === isTest).map((dot) => dot.slice(0, 3)), shade, { tooltip });
  draw("instances", 320, () => ({
    legend: {},
    xAxis: numberAxis(`${objective.name} with the defaults`, values),
    yAxis: numberAxis("recommended", values),
    series: filled([
      set("instance", false, "main"),
      set("test instance", true, "mark"),
      { type: "line", data: extent(values).map((end) => [end, end]), symbol: "none", silent: true, color: colour("quiet") },
    ]),
  }));
}

/** The losses, the worst first, and then the wins, the greatest first. */
function listWinsAndLosses() {
  // A share of a value that may change its sign means nothing.
  const isRelative = study.instances.every(([theirs, ours]) => theirs > 0 && ours >= 0);
  const pairs = study.instances.map(([theirs, ours, name, isTest]) => {
    const change = (ours - theirs) / (isRelative ? theirs / 100 : 1);
    return { theirs, ours, name: isTest ? `${name} (test)` : name, change, gain: objective.maximize ? change : -change };
  });
  pairs.sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  const row = ({ name, theirs, ours, change }) => {
    const numbers = [shown(theirs), shown(ours), `${change > 0 ? "+" : ""}${shown(change, 3)}${isRelative ? "%" : ""}`];
    return element("tr", {}, element("td", { className: "name" }, name), ...numbers.map((text) => element("td", {}, text)));
  };
  for (const [id, verdict, sign] of [["losses", "Worse", -1], ["wins", "Better", 1], ["ties", "Equal", 0]]) {
    const members = pairs.filter((pair) => Math.sign(pair.gain) === sign);
    if (members.length === 0 && sign === 0) continue;
    const headings = ["instance", "defaults", "chosen", "change"].map((name, at) => element("th", { className: at === 0 ? "text" : "" }, name));
    const list = members.length > 0 ? [scrolling(`${id}-list`, headings, element("tbody", {}, ...members.map(row)))] : [];
    const summary = element("summary", {}, `${verdict} on ${members.length} of ${pairs.length}`);
    figures("instances").append(element("details", { id, open: sign !== 0 }, summary, ...list));
  }
}

if (study.instances?.length > 0) {
  drawInstances();
  listWinsAndLosses();
}
