// Charts of the trials themselves.

function drawConvergence() {
  const at = (index) => [index + 1, objective.values[index], index];
  const line = study.records.map(at);
  if (line.length > 0) line.push([indices.length, line.at(-1)[1]]);
  const rug = (name, shade, symbol) => dots(name, inState(name).map((index) => [index + 1, 0.98, index]), shade, { yAxisIndex: 1, symbol });
  draw("convergence", 320, () => ({
    legend: {},
    xAxis: axis("trial", { min: 0, max: indices.length + 1, minInterval: 1, splitLine: { show: false }, axisLabel: { showMaxLabel: false } }),
    yAxis: [numberAxis(objective.name, objective.values, { boundaryGap: [0, "8%"] }), { show: false, min: 0, max: 1 }],
    series: filled([
      dots("result", inState("done").map(at), "main"),
      dots("infeasible", inState("infeasible").map(at), "other", { symbol: "emptyCircle" }),
      rug("failed", "mark", "triangle"),
      rug("pruned", "other", "rect"),
      { type: "line", name: "best so far", data: line, step: "end", symbol: "none", silent: true, color: colour("text") },
      star(chosen.map(at)),
    ]),
  }));
}

/** The area between two curves. Each datum is [x, low, high]. */
function ribbon(name, data) {
  const renderItem = ({ dataIndexInside }, api) => {
    if (dataIndexInside > 0) return null;
    const edge = (end) => data.map((row) => api.coord([row[0], row[end]]));
    return { type: "polygon", shape: { points: [...edge(1), ...edge(2).reverse()] }, style: { fill: colour("mark"), opacity: 0.25 } };
  };
  return { type: "custom", name, data, renderItem, silent: true, clip: true, encode: { x: 0, y: [1, 2] }, color: colour("mark") };
}

function drawFit(series) {
  const name = series.title ? `${series.x} (${series.title})` : series.x;
  const across = () => numberAxis(name, (series.measured ?? series.residuals).map(([x]) => x));
  const tooltip = { formatter: ({ value }) => tip(`${series.x} = ${shown(value[0])}`, shown(value[1])) };
  if (series.measured) {
    const isDrawn = ([, y]) => y > 0 || !series.log;
    draw("fit", 300, () => ({
      legend: {},
      xAxis: across(),
      yAxis: axis(series.y, series.log ? { type: "log" } : {}),
      series: filled([
        dots("measured", series.measured, "main", { tooltip }),
        dots("outside the range", series.checks, "other", { tooltip, symbol: "emptyCircle" }),
        { type: "line", name: "fitted", data: series.fitted.filter(isDrawn), symbol: "none", silent: true, color: colour("mark") },
        ribbon("95% band", series.band.filter(isDrawn)),
      ]),
    }));
  }
  draw("fit", 300, () => ({ xAxis: across(), yAxis: axis("residual", { scale: false }), series: [dots("residual", series.residuals, "main", { tooltip })] }));
}

function drawFront(across, up) {
  const at = (index) => [across.values[index], up.values[index], index];
  const named = (goal) => `${goal.name} (${goal.maximize ? "higher" : "lower"} is better)`;
  const front = new Set(study.front);
  draw("front", 380, () => ({
    legend: {},
    xAxis: numberAxis(named(across), across.values),
    yAxis: numberAxis(named(up), up.values),
    series: filled([
      dots("beaten", inState("done").filter((index) => !front.has(index)).map(at), "other"),
      dots("infeasible", inState("infeasible").map(at), "other", { symbol: "emptyCircle" }),
      dots("on the front", study.front.map(at), "main", { symbol: "rect", symbolSize: 9, z: 5 }),
      star(chosen.map(at)),
    ]),
  }));
}

function drawParallel() {
  const stride = Math.ceil(study.ranking.length / 300);
  const bold = new Set(study.objectives.length > 1 ? study.front : study.ranking.slice(0, Math.min(30, Math.ceil(study.ranking.length / 10))));
  const lines = study.ranking.filter((index, rank) => bold.has(index) || rank % stride === 0).reverse();
  draw("parallel", 360, (width) => {
    const byRank = [...study.parameters].sort((a, b) => a.rank - b.rank);
    const columns = [...byRank.slice(0, Math.max(2, Math.floor(width / 90) - study.objectives.length)), ...study.objectives];
    const axes = columns.map((column, dim) => {
      const values = lines.map((index) => column.values[index]).filter((value) => value !== null);
      const isText = column.discrete || values.some((value) => typeof value === "string");
      const choices = [...new Set(values)].sort(compare).map(String);
      const [min, max] = extent(values);
      const scale = isText ? { type: "category", data: choices } : { type: (column.log ?? wantsLog(values)) ? "log" : "value", min, max };
      const label = { formatter: (value) => tick(value, 3), width: 70, textBorderColor: colour("card"), textBorderWidth: 3 };
      const line = { lineStyle: { color: colour("quiet") } };
      return { ...axis(wrapped(column.name, Math.floor((width - 120) / (columns.length - 1) / 7)), { ...scale, axisLabel: label }), id: column.name, dim, nameLocation: "end", nameGap: 14, nameTruncate: { maxWidth: width }, axisLine: line, splitLine: { show: false }, z: 9 };
    });
    const row = (index) => ({
      index,
      value: columns.map((column, dim) => (axes[dim].type === "category" && column.values[index] !== null ? String(column.values[index]) : column.values[index])),
      lineStyle: bold.has(index) ? { color: colour("main"), width: 2, opacity: 0.7 } : { color: colour("other"), width: 1, opacity: 0.3 },
    });
    return {
      parallel: { left: 44, right: 76, top: 24 + 12 * Math.max(...axes.map(({ name }) => name.split("\n").length)), bottom: 14 },
      parallelAxis: axes,
      tooltip: { formatter: (line) => trialTip(line.data.index) },
      series: { type: "parallel", data: lines.map(row), inactiveOpacity: 0.03, emphasis: { lineStyle: { color: colour("mark"), width: 3, opacity: 1 } } },
    };
  });
}

function drawTimeline(ran) {
  ran.sort((a, b) => study.spans[a][1] - study.spans[b][1]);
  const longestPause = Math.max(2000, 3 * extent(ran.map((index) => study.spans[index][2]))[1]);
  let [reached, skipped] = [0, 0];
  const bars = ran.map((index) => {
    const [worker, start, length] = study.spans[index];
    if (start - reached > longestPause) skipped += start - reached - longestPause;
    reached = Math.max(reached, start + length);
    return [start - skipped, start + length - skipped, worker, index];
  });
  const total = reached - skipped;
  const [unit, size] = total > 1e7 ? ["hours", 3.6e6] : total > 2e5 ? ["minutes", 6e4] : ["seconds", 1e3];
  const workers = extent(bars.map((bar) => bar[2]))[1] + 1;
  const series = (name, shade, states) => ({
    type: "custom", name, color: colour(shade), encode: { x: [0, 1], y: 2 },
    data: bars.filter((bar) => states.includes(study.states[bar[3]])).map(([start, end, ...rest]) => [start / size, end / size, ...rest]),
    renderItem: (_, api) => {
      const [[left, y], [right]] = [0, 1].map((end) => api.coord([api.value(end), api.value(2)]));
      const height = api.size([0, 1])[1] * (name === "done" ? 0.7 : 0.4);
      return { type: "rect", shape: { x: left, y: y - height / 2, width: Math.max(0.7, right - left - 1), height }, style: { fill: colour(shade) } };
    },
  });
  draw("timeline", 110 + Math.min(400, 24 * workers), () => ({
    legend: {},
    xAxis: axis(unit, { min: 0, max: total / size, axisLabel: { showMaxLabel: false } }),
    yAxis: axis("worker", { type: "category", inverse: true, data: Array.from({ length: workers }, (_, worker) => String(worker)) }),
    tooltip: { formatter: (bar) => trialTip(bar.value[3], `took ${shown(study.spans[bar.value[3]][2] / 1e3, 3)} s`) },
    series: filled([series("done", "main", ["done", "infeasible"]), series("failed", "mark", ["failed"]), series("pruned", "other", ["pruned"])]),
  }));
}

study.fit?.forEach(drawFit);
if (study.ranking.length > 0 && indices.length > 1) {
  if (study.instances === null) drawConvergence();
  const goals = study.objectives.slice(0, 4);
  goals.forEach((across, index) => goals.slice(index + 1).forEach((up) => drawFront(across, up)));
}
if (study.ranking.length > 1 && study.parameters.length > 0) drawParallel();
if (study.spans.filter(Boolean).length > 1) drawTimeline(indices.filter((index) => study.spans[index]));
