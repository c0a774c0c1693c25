// The report's choosers, and the history of the asset that is chosen in its table.

const chooserOf = (group) => document.querySelector(`select[data-group="${group}"]`);
const chosen = (group) => chooserOf(group)?.selectedIndex ?? 0;
const onChoice = (group, act) => chooserOf(group)?.addEventListener("change", act);

const drawGroup = timeline("group-history");
const showGroup = () => drawGroup(chosen("sector"), chosen("history-setting"));
onChoice("sector", showGroup);
onChoice("history-setting", showGroup);
showGroup();

const assetTable = document.getElementById("asset-table");
const assetRows = [...assetTable.tBodies[0].rows]; // in the order of the packed numbers
const drawAsset = timeline("asset-history");
let chosenRow = null;

function showAsset() {
  if (!chosenRow) return;
  const number = assetRows.indexOf(chosenRow);
  const charted = number < Number(assetTable.dataset.charted);
  const excuse = document.getElementById("asset-uncharted");
  excuse.hidden = charted;
  excuse.firstElementChild.textContent = chosenRow.querySelector("button").textContent;
  document.getElementById("asset-history").hidden = !charted;
  if (charted) drawAsset(number, chosen("asset-estimate"));
}

// The ticker is a button, so Enter and Space arrive here as clicks.
assetTable.tBodies[0].addEventListener("click", (event) => {
  if (event.target.closest("a") || !event.target.closest("tr")) return;
  chosenRow?.removeAttribute("aria-current");
  chosenRow = event.target.closest("tr");
  chosenRow.setAttribute("aria-current", "true");
  showAsset();
  document.getElementById("asset-choice").scrollIntoView({ block: "nearest" });
});

// One table serves all settings: the cells under a kind's headings are written anew.
function refill(kind) {
  const setting = chosen(`asset-${kind}`);
  const texts = JSON.parse(document.getElementById(`asset-${kind}-${setting}`).textContent);
  const headings = [...assetTable.querySelectorAll(`th[data-kind="${kind}"]`)];
  assetRows.forEach((row, number) => {
    const [marks, ...own] = texts[number];
    if (kind === "estimate") row.cells[0].lastElementChild.innerHTML = marks; // no user's text
    headings.forEach((heading, column) => {
      const cell = row.cells[heading.cellIndex];
      cell.hidden = heading.hidden = column >= own.length;
      cell.textContent = own[column] ?? "";
      cell.dataset.value = cell.textContent.replace("−", "-").replace("∞", "inf");
    });
  });
  const sorted = headings.find((heading) => heading.hasAttribute("aria-sort"));
  if (sorted) sortRows(sorted, sorted.getAttribute("aria-sort") === "descending");
}

onChoice("asset-forecast", () => refill("forecast"));
onChoice("asset-estimate", () => refill("estimate"));
onChoice("asset-estimate", showAsset);
