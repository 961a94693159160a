// Charts of what the model has learned.

/** Plain elements and no chart, so that a long name has a whole line. */
function drawImportance() {
  const percent = (share) => `${shown(Math.round(1000 * share) / 10, 3)}%`;
  const most = extent(study.importances.map(({ total }) => total))[1];
  const bar = (className, share) => element("i", { className, style: `width: ${(100 * Math.max(0, share)) / most}%` });
  const rows = study.importances.map(({ name, alone, total }) => {
    const label = element("div", { className: "bar" }, element("span", { className: "name" }, name), element("span", {}, percent(total)));
    const title = `by itself ${percent(alone)}, in all ${percent(total)}`;
    return element("div", { title }, label, element("div", { className: "share" }, bar("alone", Math.min(alone, total)), bar("joint", total - alone)));
  });
  const key = element("div", { className: "key quiet" }, element("i", { className: "alone" }), "by itself", element("i", { className: "joint" }), "with others");
  figures("importance").append(key, ...rows);
}

function sweepAxis(sweep) {
  const [min, max] = extent(sweep.values);
  const labels = { formatter: (value) => tick(value, 3) };
  const scale = sweep.discrete ? { type: "category", data: sweep.values.map(String) } : { type: sweep.log ? "log" : "value", min, max, splitNumber: 3 };
  return axis(wrapped(sweep.name, 36), { ...scale, axisLabel: labels, splitLine: { show: false } });
}

/** All effects share one scale, so that a flat one looks flat. */
function drawEffects() {
  const middles = study.effects.flatMap((effect) => effect.bands.map((band) => band?.[1]));
  const [low, high] = extent(middles);
  const log = wantsLog(middles) && high / low < 1e5;
  const [least, most] = extent(study.effects.flatMap((effect) => effect.bands.flat()));
  const room = (wanted) => Math.min(0.3 * (high - low), Math.max(0.06 * (high - low), wanted));
  const [min, max] = log ? [low / 2, high * 2] : [low - room(low - least), high + room(most - high)];
  const inside = (value) => Math.min(max, Math.max(min, value));
  for (const effect of study.effects) {
    const place = (value) => (effect.discrete ? String(value) : value);
    const rows = effect.bands.map((band, at) => ({ x: place(effect.values[at]), band }));
    const allowed = rows.filter((row) => row.band);
    const own = study.parameters.find((column) => column.name === effect.name)?.values[study.best] ?? null;
    const outline = [...allowed.map((row) => [row.x, inside(row.band[0])]), ...allowed.map((row) => [row.x, inside(row.band[2])]).reverse()];
    const shade = (_, api) => ({ type: "polygon", shape: { points: outline.map((point) => api.coord(point)) }, style: { fill: colour("main"), opacity: 0.18 } });
    const words = ({ x, band }) => tip(`${effect.name} = ${shown(x, 4)}`, band ? `${objective.name} ≈ ${shown(band[1])}\n95%: ${shown(band[0])} to ${shown(band[2])}` : "ruled out by a constraint");
    draw("effects", 200, () => ({
      xAxis: sweepAxis(effect),
      yAxis: axis("", { type: log ? "log" : "value", min, max, splitNumber: 4, axisLabel: { showMinLabel: false, showMaxLabel: false } }),
      tooltip: { trigger: "axis", formatter: (points) => words(rows[points[0].dataIndex]) },
      series: [
        {
          type: effect.discrete ? "scatter" : "line", color: colour("main"), showSymbol: rows.length < 20, symbolSize: effect.discrete ? 10 : 5,
          data: rows.map((row) => [row.x, row.band?.[1] ?? null]),
          markLine: { silent: true, symbol: "none", label: { show: false }, precision: -1, lineStyle: { color: colour("mark") }, data: own === null ? [] : [{ xAxis: place(own) }] },
        },
        {
          ...(effect.discrete
            ? whiskers(allowed.map((row) => [row.x, inside(row.band[0]), inside(row.band[2])]), { lineWidth: 8 })
            : { type: "custom", data: outline.slice(0, 1), renderItem: shade, silent: true }),
          tooltip: { show: false },
        },
      ],
    }));
  }
}

/** Where a value lies among a sweep's cells, counted from the centre of the first. */
function cellOf(sweep, value) {
  if (value === null || value === undefined) return NaN;
  if (sweep.discrete) return sweep.values.map(String).indexOf(String(value));
  const next = Math.max(1, sweep.values.findIndex((own, at) => own >= value || at === sweep.values.length - 1));
  return next - 1 + (value - sweep.values[next - 1]) / (sweep.values[next] - sweep.values[next - 1]);
}

/** Filled bands that each cover as much of the picture, so that the shape near the best shows too. */
function drawContour() {
  const { across, up, values } = study.contour;
  const sorted = values.filter((value) => value !== null).sort((a, b) => a - b);
  const shares = [0, 0.02, 0.08, 0.18, 0.3, 0.44, 0.6, 0.8, 1].map((share) => (objective.maximize ? 1 - share : share));
  const edges = [...new Set(shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]))].sort((a, b) => a - b);
  if (edges.length < 2) return;
  const digits = Math.min(10, Math.max(3, 3 + Math.ceil(Math.log10(Math.abs(edges[0]) / (edges.at(-1) - edges[0])))));
  const pieces = edges.slice(1).map((edge, at) => ({ gte: edges[at], lte: edge, label: `≤ ${shown(edge, digits)}` }));
  const cells = values.map((value, at) => [at % across.values.length, Math.floor(at / across.values.length), value]);
  const [xs, ys] = [across, up].map((sweep) => study.parameters.find((column) => column.name === sweep.name)?.values ?? []);
  const at = (index) => [cellOf(across, xs[index]), cellOf(up, ys[index]), index];
  const sides = (sweep) => [
    axis(sweep.name, { type: "category", data: sweep.values.map((value) => String(shown(value, 3))), axisLabel: { interval: sweep.values.length > 16 ? Math.round(sweep.values.length / 5) - 1 : "auto" } }),
    { show: false, min: -0.5, max: sweep.values.length - 0.5 },
  ];
  const above = { xAxisIndex: 1, yAxisIndex: 1 };
  const stride = Math.ceil(study.ranking.length / 400);
  // On a phone a key at the side would take half the width; the values still show on a touch.
  const hasKey = (width) => width > 420;
  draw("contour", 360, (width) => ({
    grid: { right: hasKey(width) ? 96 : 16 },
    xAxis: sides(across),
    yAxis: sides(up),
    visualMap: {
      type: "piecewise", show: hasKey(width), pieces, seriesIndex: 0, right: 0, top: "middle", align: "left", itemGap: 4, itemWidth: 14, padding: 0, hoverLink: false,
      textStyle: { color: colour("quiet") }, inRange: { color: objective.maximize ? SCALE : [...SCALE].reverse() },
    },
    tooltip: { formatter: ({ value: [x, y, z] }) => tip(`${across.name} = ${shown(across.values[x], 4)}`, `${up.name} = ${shown(up.values[y], 4)}`, `${objective.name} ≈ ${shown(z)}`) },
    series: [
      { type: "heatmap", data: cells.filter((cell) => cell[2] !== null), emphasis: { disabled: true } },
      dots("trials", study.ranking.filter((_, rank) => rank % stride === 0).map(at), "text", { ...above, symbolSize: 5, itemStyle: { color: "#fff", borderColor: "#000", borderWidth: 0.8 } }),
      { ...star(chosen.map(at)), ...above },
    ],
  }));
}

function drawCheck() {
  const measured = study.heldOut.map((row) => row[4]);
  const [low, high] = extent(measured);
  const log = wantsLog(measured) && high / low < 1e5 && study.heldOut.every((row) => row[2] > 0);
  const [min, max] = log ? [low / 2, high * 2] : [low - 0.1 * (high - low), high + 0.1 * (high - low)];
  const inside = (value) => Math.min(max, Math.max(min, value));
  const side = (name) => axis(name, { type: log ? "log" : "value", min, max, axisLabel: { showMinLabel: false, showMaxLabel: false } });
  const formatter = ({ dataIndex }) => {
    const [index, from, mean, to] = study.heldOut[dataIndex];
    return trialTip(index, `predicted ${shown(mean)} (${shown(from, 3)} to ${shown(to, 3)})`);
  };
  draw("check", 360, () => ({
    xAxis: side("measured"),
    yAxis: side("predicted, with a 95% interval"),
    series: [
      { type: "line", data: [[min, min], [max, max]], symbol: "none", silent: true, lineStyle: { color: colour("other"), type: "dashed", width: 1 } },
      whiskers(study.heldOut.map(([, from, , to], at) => [measured[at], inside(from), inside(to)]), { lineWidth: 1 }),
      dots("trials", study.heldOut.map(([index, , mean], at) => [measured[at], inside(mean), index]), "main", { tooltip: { formatter } }),
    ],
  }));
}

if (study.importances.length > 0) {
  drawImportance();
  if (study.effects.length > 0) drawEffects();
  if (study.contour) drawContour();
  drawCheck();
}
