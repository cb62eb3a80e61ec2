"use strict";

const config = { responsive: true, displaylogo: false, showSendToCloud: false };
const drawings = [...document.querySelectorAll(".chart")].map((chart) => {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  return Plotly.newPlot(chart, figure.data, figure.layout, config);
});
Promise.all(drawings).then(() => document.body.classList.add("drawn"));
