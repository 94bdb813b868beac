"use strict";

const figures = JSON.parse(document.getElementById("figures").textContent);

for (const chart of document.querySelectorAll(".chart")) {
  const chooser = chart.parentElement.querySelector("select");
  const draw = () => {
    const spec = figures[chart.dataset.figure][chooser ? chooser.selectedIndex : 0];
    if (spec) Plotly.react(chart, spec.data, spec.layout, { responsive: true, displayModeBar: false });
  };
  chooser?.addEventListener("change", draw);
  draw();
}

// An appendix may have hundreds of charts, so each waits until it is scrolled to or printed.
const waiting = new Set(document.querySelectorAll(".late-chart"));
function drawLate(chart) {
  if (!waiting.delete(chart)) return;
  const [spec] = figures[chart.dataset.figure];
  Plotly.newPlot(chart, spec.data, spec.layout, { staticPlot: true });
}
const nearby = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && drawLate(entry.target)),
  { rootMargin: "800px" },
);
for (const chart of waiting) {
  chart.style.height = `${figures[chart.dataset.figure][0].layout.height}px`;
  nearby.observe(chart);
}
addEventListener("beforeprint", () => waiting.forEach(drawLate));

// Cells with a key sort as numbers, others as text. Blanks go last either way.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const startsDown = heading.classList.contains("number");
  const current = heading.getAttribute("aria-sort");
  const down = current ? current === "ascending" : startsDown;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    const figure = cell.dataset.key ?? (startsDown ? cell.textContent.replaceAll(",", "") : "");
    return { row, text: cell.textContent, number: parseFloat(figure) };
  });
  keyed.sort((a, b) => {
    if (!a.text || !b.text) return !a.text - !b.text;
    const order = Number.isNaN(a.number - b.number) ? collator.compare(a.text, b.text) : a.number - b.number;
    return down ? -order : order;
  });
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", down ? "descending" : "ascending");
  body.replaceChildren(...keyed.map((each) => each.row));
}

for (const heading of document.querySelectorAll(".grid th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}

for (const filter of document.querySelectorAll(".filter")) {
  filter.addEventListener("input", () => {
    const wanted = filter.value.toLowerCase();
    for (const row of filter.parentElement.querySelectorAll("tbody tr")) {
      row.hidden = !row.textContent.toLowerCase().includes(wanted);
    }
  });
}
