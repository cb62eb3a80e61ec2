"use strict";

const config = { responsive: true, displaylogo: false, showSendToCloud: false };
const element = (id) => document.getElementById(id);
const shown = {};
let samples = 0;
let drawn = "";

async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(3000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// The server has escaped all text in these parts.
function show(parts, stale) {
  for (const [id, html] of Object.entries(parts)) {
    if (shown[id] !== html) element(id).innerHTML = shown[id] = html;
  }
  element("readings").classList.toggle("stale", stale);
}

async function refresh() {
  try {
    const now = await ask("/parts/now");
    samples = now.samples;
    show(now.html, now.stale);
  } catch {
    const said = "Stale: the monitor does not answer. The figures below are the last ones.";
    show({ banner: `<p class="banner alarming">${said}</p>` }, true);
  }
}

async function draw() {
  const span = document.querySelector("[name=span]:checked").value;
  const wanted = `${span} ${samples}`;
  if (wanted === drawn || document.hidden) return;
  const figure = await ask(`/parts/trends/${span}`).catch(() => null);
  if (!figure) return;
  // A zoom lasts until the other span is chosen.
  await Plotly.react("trends", figure.data, { ...figure.layout, uirevision: span }, config);
  drawn = wanted;
  document.body.classList.add("drawn");
}

function repeat(work, pauseMs) {
  work().finally(() => setTimeout(repeat, pauseMs, work, pauseMs));
}

repeat(refresh, 500);
repeat(draw, 2000);
document.addEventListener("change", draw);
