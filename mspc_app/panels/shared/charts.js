// A click redraws a chart with the picked point, and Streamlit then forgets the zoom. This puts it back.
// A drag zooms, and is also passed on as a selection, so that its period is diagnosed.
// On a phone the explanation is below the chart, so a tap also scrolls to it.
(() => {
  if (window.mspcZooms) return;
  const zooms = (window.mspcZooms = new Map());
  const axesOf = (plot) => Object.keys(plot._fullLayout).filter((key) => /^[xy]axis\d*$/.test(key));
  const NARROW = 640, PATIENCE = 15000;  // pixels; milliseconds
  let tapped = 0, shown = "";
  const reveal = () => {
    const explanation = document.querySelector(".st-key-explanation");
    const words = explanation?.querySelector(".st-key-answer, [data-testid=stAlert]")?.textContent ?? shown;
    if (words != shown && innerWidth <= NARROW && Date.now() - tapped < PATIENCE) {
      for (const wait of [0, 800]) setTimeout(() => explanation.scrollIntoView(), wait);  // the page grows meanwhile
    }
    shown = words;
  };
  const follow = () => {
    reveal();
    for (const plot of document.querySelectorAll(".js-plotly-plot")) {
      const name = plot.layout?.meta;
      if (!plot.on || !String(name).startsWith("zoom") || plot.mspcData === plot.data) continue;
      // Streamlit sets this just after the first drawing. An earlier zoom would undo that, and leave the chart deaf.
      if (!plot.layout.clickmode) continue;
      plot.mspcData = plot.data;
      if (!plot.mspcFollowed) {
        plot.mspcFollowed = true;
        plot.on("plotly_click", () => (tapped = Date.now()));
        plot.addEventListener("pointerdown", (event) => (plot.mspcDragging = !event.target.closest(".modebar")), true);
        plot.on("plotly_relayout", (change) => {
          const zoomed = Object.keys(change).some((key) => key.includes(".range["));
          const reset = Object.keys(change).some((key) => /\.(range|autorange)$/.test(key));
          const ranges = axesOf(plot).flatMap((axis) => [0, 1].map((k) => [`${axis}.range[${k}]`, plot._fullLayout[axis].range[k]]));
          if (zoomed) zooms.set(plot.layout.meta, Object.fromEntries(ranges));
          else if (reset) zooms.delete(plot.layout.meta);
          if (plot.mspcDragging && plot._fullLayout.dragmode == "zoom" && Object.keys(change).some((key) => /^xaxis\d*\.range\[/.test(key))) {
            const [x0, x1] = plot._fullLayout.xaxis.range;
            plot.emit("plotly_selected", { points: [], selections: [{ type: "rect", xref: "x", yref: "y", x0, x1, y0: 0, y1: 1 }] });
          }
          plot.mspcDragging = false;
        });
      }
      plot.mspcDragging = false;
      if (zooms.has(name)) window.Plotly.relayout(plot, { ...zooms.get(name) });
    }
  };
  setInterval(follow, 100);
})();
