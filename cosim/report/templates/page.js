// Plots in a folded section are drawn when it opens, since only then do they have a width.
function drawPlots() {
  for (const plot of document.querySelectorAll(".plot:not(.js-plotly-plot)")) {
    if (plot.closest("details:not([open])")) continue;
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    const touch = matchMedia("(pointer: coarse)").matches;
    // On a phone a swipe must scroll the page; the toolbar turns zooming on.
    if (touch) figure.layout.dragmode = false;
    Plotly.newPlot(plot, figure.data, figure.layout, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    });
  }
}
for (const details of document.querySelectorAll("details")) details.addEventListener("toggle", drawPlots);
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", () => document.querySelector(`${link.hash} details`)?.setAttribute("open", ""));
}
drawPlots();
