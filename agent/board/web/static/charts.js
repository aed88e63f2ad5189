// Reads out a chart's values under the pointer or the arrow keys, and zooms to a dragged period.

import { go } from "./live.js";

const WIDTH = 2000; // of the box in which the server places samples
const SHORTEST_DRAG = 8;
const STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20, Home: -1e6, End: 1e6 };

const overlay = element("div", "overlay");
const selection = element("div", "selection");
const readout = element("div", "readout");
readout.setAttribute("role", "status");
document.body.append(overlay, selection, readout);
let shown = null; // the index of the sample that is read out
let drag = null;
hide();

function element(name, style, text = "") {
  return Object.assign(document.createElement(name), { className: style, textContent: text });
}

function samplesOf(plot) {
  return plot.dataset.readouts.split(";").filter(Boolean).map((sample) => sample.split("|"));
}

function place(node, left, top, width, height) {
  const sizes = { left: left + scrollX, top: top + scrollY, width, height };
  for (const [key, size] of Object.entries(sizes)) node.style[key] = size == null ? "" : `${size}px`;
}

function shareAt(plot, x) {
  const box = plot.getBoundingClientRect();
  return Math.min(1, Math.max(0, (x - box.left) / box.width));
}

function show(plot, samples, index) {
  if (!samples.length) return hide();
  shown = Math.min(samples.length - 1, Math.max(0, index));
  const [position, time, mean, range, expected] = samples[shown];
  const lines = [element("span", "dim", time), element("b", "", `${mean} ${plot.dataset.unit}`)];
  if (range) lines.push(element("span", "", `ranged from ${range}`));
  if (expected) lines.push(element("span", "", `expected ${expected}`));
  readout.replaceChildren(...lines);
  readout.hidden = false;
  const share = position / WIDTH;
  const crosshairs = [...plot.closest(".charts").querySelectorAll(".plot")].map((other) => {
    const box = other.getBoundingClientRect();
    const line = element("div", "crosshair");
    place(line, box.left + share * box.width, box.top, 1, box.height);
    return line;
  });
  overlay.replaceChildren(...crosshairs);
  const box = plot.getBoundingClientRect();
  const x = box.left + share * box.width;
  const left = share > 0.5 ? x - readout.offsetWidth - 12 : x + 12;
  place(readout, Math.max(4, Math.min(left, innerWidth - readout.offsetWidth - 4)), box.top + 4);
}

function hide() {
  overlay.replaceChildren();
  readout.hidden = true;
  selection.hidden = !drag;
  shown = null;
}

function point(event) {
  const plot = drag?.plot ?? event.target.closest?.(".plot");
  if (!plot) return hide();
  const samples = samplesOf(plot);
  const wanted = WIDTH * shareAt(plot, event.clientX);
  const distances = samples.map(([position]) => Math.abs(position - wanted));
  show(plot, samples, distances.indexOf(Math.min(...distances)));
  if (drag) {
    const box = plot.getBoundingClientRect();
    const [start, end] = draggedShares(event);
    place(selection, box.left + start * box.width, box.top, (end - start) * box.width, box.height);
    selection.hidden = false;
  }
}

function draggedShares(event) {
  return [drag.x, event.clientX].map((x) => shareAt(drag.plot, x)).sort((a, b) => a - b);
}

document.addEventListener("pointermove", point);

document.addEventListener("pointerdown", (event) => {
  const plot = event.target.closest(".plot");
  // A finger reads values; it zooms with the buttons.
  if (plot?.dataset.from && event.pointerType === "mouse" && event.button === 0) {
    drag = { plot, x: event.clientX };
  }
  point(event);
});

document.addEventListener("pointerup", (event) => {
  if (!drag) return;
  if (Math.abs(event.clientX - drag.x) >= SHORTEST_DRAG) {
    const [from, to] = [Number(drag.plot.dataset.from), Number(drag.plot.dataset.to)];
    const [start, end] = draggedShares(event).map((share) => Math.round(from + share * (to - from)));
    const query = new URLSearchParams(location.search);
    query.delete("range");
    query.set("from", start);
    query.set("to", end);
    go(`?${query}`);
  }
  drag = null;
  hide();
});

document.addEventListener("keydown", (event) => {
  if (!event.target.matches(".plot") || !(event.key in STEPS) || event.altKey) return;
  event.preventDefault();
  const samples = samplesOf(event.target);
  show(event.target, samples, (shown ?? samples.length) + STEPS[event.key]);
});

document.addEventListener("focusout", hide);
window.addEventListener("resize", hide);
