// Figures are drawn as they come into view, so that a long report opens at once, and all of them before it prints.
const plots = [...document.querySelectorAll(".plot")];
const figures = new Map(plots.map((plot) => [plot, plot.firstElementChild.textContent]));
const staticPlot = matchMedia("(hover: none)").matches; // a finger on a figure must still scroll the page

function draw(plot) {
  const size = { width: plot.clientWidth, height: plot.clientHeight };
  if (!plot.layout) {
    const { data, layout } = JSON.parse(figures.get(plot));
    if (plot.closest(".sketches")) Object.assign(layout, { showlegend: false, margin: { l: 40, r: 6, t: 16, b: 32 } });
    Plotly.newPlot(plot, data, { ...layout, ...size }, { ...plotConfig, responsive: false, staticPlot });
  } else if (plot.layout.width !== size.width || plot.layout.height !== size.height) {
    Plotly.relayout(plot, size);
  }
}

const inView = new Set();
const watcher = new IntersectionObserver(
  (changes) => {
    for (const { target, isIntersecting } of changes) inView[isIntersecting ? "add" : "delete"](target);
    inView.forEach(draw);
  },
  { rootMargin: "600px" },
);
plots.forEach((plot) => watcher.observe(plot));
addEventListener("resize", () => inView.forEach(draw));

// No script runs once the pages are laid out, so the figures are first given the size that they will have on paper.
addEventListener("beforeprint", () => {
  document.documentElement.classList.add("paper");
  plots.forEach(draw);
});
addEventListener("afterprint", () => {
  document.documentElement.classList.remove("paper");
  inView.forEach(draw);
});
