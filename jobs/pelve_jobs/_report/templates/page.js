"use strict";

const narrow = matchMedia("(max-width: 600px)").matches;

function drawChart(chart, data, layout) {
  // On a phone a drag should scroll the page, not zoom the chart.
  if (narrow) Object.assign(layout, { dragmode: false, font: { ...layout.font, size: 10 } });
  const buttons = narrow ? false : [["resetScale2d", "toImage"]];
  const options = { responsive: true, displaylogo: false, modeBarButtons: buttons };
  Plotly.newPlot(chart, data, layout, narrow ? { ...options, displayModeBar: false } : options);
}

// A hidden chart has no width, so each is drawn when it is first shown.
function drawShownCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    if (!chart.offsetParent) continue;
    if (chart.data) {
      Plotly.Plots.resize(chart);
      continue;
    }
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    drawChart(chart, data, layout);
  }
}

function sortBy(heading) {
  const before = heading.getAttribute("aria-sort");
  sortRows(heading, before ? before === "ascending" : heading.classList.contains("number"));
}

function sortRows(heading, falling) {
  const body = heading.closest("table").tBodies[0];
  const numeric = heading.classList.contains("number");
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return numeric ? parseFloat(cell.dataset.value.replace("inf", "Infinity")) : cell.textContent;
  };
  const order = (a, b) => (numeric ? (a > b) - (a < b) : a.localeCompare(b)) * (falling ? -1 : 1);
  const rows = [...body.rows].map((row) => [key(row), row]);
  rows.sort(([a], [b]) => Number.isNaN(a) - Number.isNaN(b) || order(a, b));
  body.append(...rows.map(([, row]) => row));
}

// A chart does not follow the width of the paper by itself. This one fits A4 and US Letter.
const PRINT_WIDTH = 670;
for (const [event, width] of [["beforeprint", PRINT_WIDTH], ["afterprint", null]]) {
  addEventListener(event, () => {
    for (const chart of document.querySelectorAll(".chart")) {
      if (chart.data && chart.offsetParent) Plotly.relayout(chart, { width, autosize: !width });
    }
  });
}

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}

for (const box of document.querySelectorAll("input[data-filters]")) {
  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase();
    const matches = (cell) => !cell.matches(".number") && cell.textContent.toLowerCase().includes(wanted);
    for (const row of document.getElementById(box.dataset.filters).tBodies[0].rows) {
      row.hidden = ![...row.cells].some(matches);
    }
  });
}

for (const select of document.querySelectorAll("select[data-group]")) {
  select.selectedIndex = 0; // a browser may restore an older choice
  select.addEventListener("change", () => {
    const members = document.querySelectorAll(`[data-member-of="${select.dataset.group}"]`);
    members.forEach((member, index) => (member.hidden = index !== select.selectedIndex));
    drawShownCharts();
  });
}

drawShownCharts();
