// Draws each [data-chart] with plotly, which is loaded only by pages that have one.
"use strict";

const drawCharts = (() => {
  const PLOTLY = document.currentScript.dataset.plotly;
  const DASHES = { solid: "", dash: "7 4", dot: "2 3", dashdot: "7 3 2 3" };
  const GRID = "#e9edf2";
  const QUIET = "#56616f";
  const NARROW = matchMedia("(max-width: 900px)");
  const chosen = new Map(); // What the reader has switched on or off, which outlives an update.
  let loading;

  const load = () =>
    (loading ??= new Promise((resolve, reject) => {
      const script = Object.assign(document.createElement("script"), { src: PLOTLY });
      // Plotly would add a style sheet for its maps, which we do not draw and our policy forbids.
      document.head.appendChild = (node) => (node.textContent || document.head.append(node), node);
      script.onload = () => resolve(delete document.head.appendChild);
      script.onerror = () => reject((loading = undefined));
      document.head.append(script);
    }));

  // Plotly reads its labels as a kind of HTML.
  const escaped = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const pale = (colour) => `rgb(${colour.match(/\w\w/g).map((hex) => Math.round(115 + 0.55 * parseInt(hex, 16)))})`;
  const key = (chart, series) => `${chart.id}/${series.name}`;
  const shown = (chart, series) => chosen.get(key(chart, series)) ?? !series.hidden;

  function trace(chart, series) {
    const { x, y, colour: color } = series;
    const common = { x, y, name: escaped(series.name), visible: shown(chart, series), yaxis: series.lower ? "y2" : "y" };
    if (series.kind === "area") {
      // Plotly would fill across a break in the line, so each stretch goes down to zero at its ends.
      const points = x.flatMap((at, place) => {
        if (y[place] === null) return [];
        const foot = (side) => (y[place + side] == null ? [[at, 0]] : []);
        return [...foot(-1), [at, y[place]], ...foot(1)];
      });
      const outline = { x: points.map(([at]) => at), y: points.map(([, value]) => value) };
      return { ...common, ...outline, mode: "lines", fill: "tozeroy", fillcolor: pale(color), line: { color, width: 1 } };
    }
    if (series.kind === "bars") {
      const labels = { text: x.map(() => common.name), textposition: "outside", cliponaxis: false };
      return { ...common, type: "bar", marker: { color }, ...(series.labelled && labels) };
    }
    if (series.kind === "dots") {
      return { ...common, mode: "markers", marker: { color, size: chart.series.some((each) => each.x.length > 500) ? 4 : 6 } };
    }
    // A point with no neighbour makes no line.
    const alone = y.map((value, at) => value !== null && y[at - 1] == null && y[at + 1] == null);
    return {
      ...common,
      mode: alone.includes(true) ? "lines+markers" : "lines",
      marker: { color, size: alone.map((is) => (is ? 6 : 0)), opacity: 1 },
      line: { color, width: x.length > 500 ? 1.2 : 2, dash: series.dash },
    };
  }

  function layout(chart) {
    const axis = (text, type) => ({
      type,
      title: { text, standoff: 8, font: { size: 12 } },
      gridcolor: GRID,
      zerolinecolor: GRID,
      automargin: true,
      ticklabelstandoff: 3,
      // On a touch screen a drag must scroll the page.
      fixedrange: matchMedia("(pointer: coarse)").matches,
    });
    const logarithmic = chart.y_scale === "log" && { dtick: 1 };
    return {
      uirevision: chart.id,
      margin: { l: 44, r: 10, t: 18, b: 36 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: QUIET },
      showlegend: false,
      bargap: chart.x_scale === "category" ? 0.12 : 0.08,
      bargroupgap: chart.x_scale === "category" ? 0.12 : 0,
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: { ...axis(chart.x_title, chart.x_scale), showgrid: false, showline: true, linecolor: "#c5cdd7", ticks: "outside", tickcolor: "#c5cdd7", tickangle: 0 },
      yaxis: { ...axis(chart.y_title, chart.y_scale), rangemode: chart.from_zero ? "tozero" : "normal", hoverformat: ".4~r", ...logarithmic },
      shapes: chart.bands.map((band) => ({
        type: "rect", layer: "below", x0: band.start, x1: band.end, yref: "paper", y0: 0, y1: 1,
        fillcolor: band.colour ? `${band.colour}26` : "rgba(122, 92, 0, 0.08)",
        line: band.colour ? { color: `${band.colour}66`, width: 1 } : { width: 0 },
      })),
      annotations: chart.bands.filter((band) => band.named).map((band, place) => ({
        text: band.label, x: band.start, xanchor: "left", showarrow: false, font: { color: band.colour ?? QUIET },
        yref: "paper", y: 1, yanchor: "bottom", yshift: -15 * place, borderpad: 0,
      })),
    };
  }

  // The lanes are a third y axis, on which lane n lies at n.
  function laneTrace({ names, marks }) {
    const lines = (text) => text.match(/.{1,44}(\s|$)|.{1,44}/gu).map(escaped).join("<br>");
    return {
      yaxis: "y3",
      mode: "markers",
      x: marks.map((mark) => (mark.start + mark.end) / 2),
      y: marks.map((mark) => names.indexOf(mark.lane)),
      hovertext: marks.map((mark) => lines(mark.text)),
      hoverinfo: "text",
      cliponaxis: false,
      marker: { symbol: "triangle-down", size: 9, color: marks.map((mark) => mark.colour), opacity: marks.map((mark) => +mark.point), line: { width: 0 } },
    };
  }

  function withLanes(plain, chart) {
    const { names, marks, span, labels, narrow_labels } = chart.lanes;
    const last = names.length - (marks.some((mark) => mark.point) ? 0 : 0.5);
    const top = 1 - 0.052 * (last + 0.5);
    const place = (lane) => names.indexOf(lane);
    const bar = (mark) => ({
      type: "rect", layer: "below", x0: mark.start, x1: mark.end, yref: "y3", y0: place(mark.lane) - 0.38, y1: place(mark.lane) + 0.38,
      fillcolor: mark.colour, line: mark.brief || (mark.name && !mark.through) ? { color: "#fff", width: 1 } : { color: mark.colour, width: 3 },
    });
    const through = (mark) => ({
      type: mark.point ? "line" : "rect", layer: "below", x0: mark.start, x1: mark.end, yref: "paper", y0: 0, y1: top,
      fillcolor: `${mark.colour}22`, line: { color: mark.colour, width: mark.point ? 1 : 1.5, dash: mark.point ? "dot" : "solid" },
    });
    const bars = marks.filter((mark) => !mark.point).sort((one, other) => one.through - other.through);
    return {
      ...plain,
      margin: { ...plain.margin, t: 22, b: 26 },
      xaxis: { ...plain.xaxis, range: [...span], anchor: "y2", hoverformat: ".1f" },
      yaxis: { ...plain.yaxis, domain: [top * 0.5, top - 0.01], rangemode: "tozero", zerolinecolor: "#c5cdd7" },
      yaxis2: { ...plain.yaxis, domain: [0, top * 0.43], title: { ...plain.yaxis.title, text: chart.lower }, rangemode: "tozero" },
      yaxis3: { domain: [top, 1], range: [last, -0.5], tickvals: names.map(place), ticktext: names, tickfont: { size: 11 }, ticklabelstandoff: 4, showgrid: false, zeroline: false, fixedrange: true, automargin: true },
      shapes: [...bars.map(bar), ...marks.filter((mark) => mark.through).map(through)],
      annotations: (NARROW.matches ? narrow_labels : labels).map(({ lane, x, text, colour, below }) => ({
        text: escaped(text), x, xanchor: below ? "left" : "center", showarrow: false, borderpad: 0, font: { size: 11, color: colour },
        ...(lane === null ? { yref: "paper", y: 1, yanchor: "bottom" } : { yref: "y3", y: place(lane) + 0.58 * below }),
      })),
    };
  }

  function swatch(series) {
    const make = (name) => document.createElementNS("http://www.w3.org/2000/svg", name);
    const [picture, line] = [make("svg"), make("path")];
    const [d, width] = { line: ["M0 5h24", 2], bars: ["M6 5h12", 10], area: ["M6 5h12", 10], dots: ["M12 5h.01", 7] }[series.kind];
    const cap = series.kind === "dots" ? "round" : "butt";
    const looks = { d, stroke: series.colour, "stroke-width": width, "stroke-linecap": cap, "stroke-dasharray": DASHES[series.dash] };
    for (const [name, value] of Object.entries(looks)) line.setAttribute(name, value);
    picture.append(line);
    return picture;
  }

  function legendButton(holder, chart, series) {
    const button = document.createElement("button");
    button.append(swatch(series), series.name);
    button.setAttribute("aria-pressed", shown(chart, series));
    button.onclick = () => {
      chosen.set(key(chart, series), !shown(chart, series));
      button.setAttribute("aria-pressed", shown(chart, series));
      plot(holder, chart);
    };
    return button;
  }

  function plot(holder, chart) {
    const traces = chart.series.map((series) => trace(chart, series));
    const config = { displayModeBar: false, responsive: true };
    if (!chart.lanes) return Plotly.react(holder.lastChild, traces, layout(chart), config);
    return Plotly.react(holder.lastChild, [...traces.reverse(), laneTrace(chart.lanes)], withLanes(layout(chart), chart), config);
  }

  const drawn = new Map();
  NARROW.onchange = () => drawn.forEach((text, holder) => plot(holder, JSON.parse(text)));

  async function draw(holder) {
    if (drawn.get(holder) === holder.dataset.chart) return;
    drawn.set(holder, holder.dataset.chart);
    const chart = JSON.parse(holder.dataset.chart);
    if (!holder.firstChild) {
      const part = (className) => Object.assign(document.createElement("div"), { className });
      holder.append(part("legend"), part("plot"));
      holder.lastChild.setAttribute("role", "img");
      holder.lastChild.setAttribute("aria-label", chart.title);
    }
    const series = chart.series.length > 1 ? [...new Map(chart.series.map((each) => [each.name, each])).values()] : [];
    holder.firstChild.replaceChildren(...series.map((each) => legendButton(holder, chart, each)));
    await plot(holder, chart);
  }

  return async () => {
    for (const holder of drawn.keys()) {
      if (!holder.isConnected && drawn.delete(holder)) Plotly.purge(holder.lastChild);
    }
    const holders = document.querySelectorAll("[data-chart]");
    if (holders.length) await load();
    for (const holder of holders) await draw(holder);
  };
})();
