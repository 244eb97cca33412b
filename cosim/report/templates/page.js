const PRINTED = { width: 660, height: 270 }; // in pixels, within the margins of A4 and of Letter

function svgButton(title) {
  const filename = title.replace(/[^\p{L}\p{N}._]+/gu, "-").replace(/^-|-$/g, "") || "plot";
  const click = (plot) => Plotly.downloadImage(plot, { format: "svg", filename });
  return { name: "svg", title: "Download as SVG", icon: Plotly.Icons.disk, click };
}

function resizePlots(sizeOf) {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, sizeOf(plot));
}

// Plots in a folded section are drawn when it opens, since only then do they have a width.
function drawPlots() {
  for (const plot of document.querySelectorAll(".plot:not(.js-plotly-plot)")) {
    if (plot.closest("details:not([open])")) continue;
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    const touch = matchMedia("(pointer: coarse)").matches;
    // On a phone a swipe must scroll the page; the toolbar turns zooming on.
    if (touch) figure.layout.dragmode = false;
    if (figure.layout.sliders) plot.style.height = "min(580px, 130vw)"; // a map needs more room than a curve
    Plotly.newPlot(plot, figure.data, figure.layout, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", svgButton(plot.previousElementSibling.textContent)]],
    });
  }
}
for (const details of document.querySelectorAll("details")) details.addEventListener("toggle", drawPlots);
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", () => document.querySelector(`${link.hash} details`)?.setAttribute("open", ""));
}
// A plot keeps the size that it was drawn at, which is the screen's.
addEventListener("beforeprint", () => resizePlots((plot) => (plot.layout.sliders ? { ...PRINTED, height: 580 } : PRINTED)));
addEventListener("afterprint", () => resizePlots(() => ({ width: null, height: null, autosize: true })));
// A line does not break between a figure and its unit.
for (const text of document.querySelectorAll(".answer, .note")) {
  text.textContent = text.textContent.replace(/(\d) (?=(%|°C|m?s|min|h|pu|Hz|[kMG]Wh?|[A-Z]{3})(?!\w))/g, "$1\u00a0");
}
drawPlots();
