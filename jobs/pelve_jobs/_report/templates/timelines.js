// Draw one series at one setting, from the numbers that timelines.py packs.

function unpack(text, digits, length) {
  const changes = (text ?? "").split(",");
  let units = 0;
  return Array.from({ length }, (_, day) => {
    if (!changes[day]) return null;
    if (changes[day] === "i") return Infinity;
    units += Number(changes[day]);
    return units / 10 ** digits;
  });
}

// Plotly would fill a band across its gaps, so each stretch becomes an outline of its own.
function bandBetween(days, lower, upper, fillcolor) {
  const stretches = [[]];
  days.forEach((_, i) => {
    if (Number.isFinite(lower[i]) && Number.isFinite(upper[i])) stretches.at(-1).push(i);
    else if (stretches.at(-1).length) stretches.push([]);
  });
  const around = (there, back) =>
    stretches.flatMap((own) => [...own.map((i) => there[i]), ...own.map((i) => back[i]).reverse(), null]);
  const style = { mode: "none", fill: "toself", fillcolor, hoverinfo: "skip", showlegend: false };
  return { x: around(days, days), y: around(lower, upper), ...style };
}

// At a small ε an interval can reach 1/ε, and would press the PELVE itself into a flat line.
function axisTop(column) {
  const highest = (name) => Math.max(Math.E, ...column(name).filter(Number.isFinite));
  const top = Math.ceil(2 * highest("pelve"));
  return highest("upper") > top ? top : null;
}

function fillChart(chart, days, column, lossDigits) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  for (const trace of [...data]) {
    const y = column(trace.meta).map((value) => (Number.isFinite(value) ? value : null));
    Object.assign(trace, { x: days, y });
    // A line cannot show a value that has a gap on both sides.
    const size = y.map((value, i) => (value !== null && (y[i - 1] ?? y[i + 1] ?? null) === null ? 4 : 0));
    if (size.includes(4) && trace.line.width) Object.assign(trace, { mode: "lines+markers", marker: { size } });
    if (trace.fill) data.push(bandBetween(days, column("lower"), column("upper"), trace.fillcolor));
    delete trace.fill;
    if (trace.meta === "pelve" && axisTop(column)) layout.yaxis.range = [1, axisTop(column)];
    if (trace.meta === "value_at_risk") layout.yaxis.hoverformat = `.${lossDigits - 2}%`;
  }
  Object.assign(layout.xaxis, { type: "date", hoverformat: "%Y-%m-%d" });
  drawChart(chart, data, layout);
}

function describeUndrawn(days, column) {
  if (!days.length) return "It has no estimate on the days that are drawn.";
  const infinite = column("pelve").filter((value) => value === Infinity).length;
  const top = axisTop(column);
  const gaps = infinite ? `PELVE is infinite on ${infinite} of the days drawn, which are left blank. ` : "";
  return gaps + (top ? `The interval runs past the top of the chart, which is at ${top}.` : "");
}

// Gives a function that shows a series at a setting, both by number.
function timeline(id) {
  const box = document.getElementById(id);
  let packed;
  return (series, setting) => {
    packed ??= JSON.parse(box.lastElementChild.textContent);
    const own = packed.series[series][setting];
    const isLoss = (name) => name === "value_at_risk" || name === "expected_shortfall";
    const whole = (name) => unpack(own[name], isLoss(name) ? own.digits : 2, packed.days.length);
    // A day without a row between two with one is a holiday of this series, and no gap.
    const has = whole("value_at_risk").map((value) => value !== null);
    const [first, last] = [has.indexOf(true), has.lastIndexOf(true)];
    const drawn = (_, i) => i >= first && i <= last && (has[i] || !has[i - 1] || !has[i + 1]);
    const days = packed.days.filter(drawn);
    const column = (name) => whole(name).filter(drawn);

    box.hidden = false;
    box.querySelector("h3").textContent = `${packed.names[series]} at ${packed.settings[setting]}`;
    box.querySelector("[data-undrawn]").textContent = describeUndrawn(days, column);
    box.querySelector(".pair").hidden = !days.length;
    for (const multi of box.querySelectorAll("[data-multi]")) multi.hidden = !own.mse_pelve;
    for (const chart of box.querySelectorAll(".chart")) {
      if (chart.offsetParent) fillChart(chart, days, column, own.digits);
    }
  };
}
