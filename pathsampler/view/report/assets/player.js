// Draws each Player of player.py, and moves its points from frame to frame.
"use strict";

const SECONDS_PER_PLAY = 6;
const STYLE = {
  margin: { l: 55, r: 10, t: 10, b: 45 },
  font: { family: "system-ui, sans-serif", size: 13 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  hovermode: "closest",
};

function unpack(text) {
  return new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

async function setUp(section) {
  const [plot, button, slider, menu, clock, source] =
    [".plot", "button", "input", "select", "output", "script"].map((k) => section.querySelector(k));
  const player = JSON.parse(source.textContent);
  const positions = unpack(player.positions);
  const [, nFrames, nPoints, nAxes] = player.shape;
  const moving = [...player.traces.keys()].filter((i) => player.traces[i].points);
  let playing = null; // a token, so that a play that was paused never goes on

  function show() {
    const frame = (menu ? menu.selectedIndex : 0) * nFrames + slider.valueAsNumber;
    const update = {};
    ["x", "y", "z"].slice(0, nAxes).forEach((name, axis) => {
      const at = (point) => (point < 0 ? null : positions[(frame * nPoints + point) * nAxes + axis]);
      update[name] = moving.map((i) => player.traces[i].points.map(at));
    });
    clock.textContent = player.clock[slider.valueAsNumber];
    return Plotly.restyle(plot, update, moving);
  }

  function pause() {
    playing = null;
    button.textContent = "Play";
  }

  async function play() {
    const token = (playing = {});
    button.textContent = "Pause";
    if (slider.valueAsNumber === nFrames - 1) slider.value = 0;
    while (playing === token) {
      const wait = new Promise((done) => setTimeout(done, (1000 * SECONDS_PER_PLAY) / Math.max(nFrames, 20)));
      slider.valueAsNumber += 1;
      await show();
      if (slider.valueAsNumber === nFrames - 1) pause();
      await wait;
    }
  }

  await Plotly.newPlot(plot, player.traces, { ...STYLE, ...player.layout }, { responsive: true, displayModeBar: false, scrollZoom: false });
  await show();
  button.addEventListener("click", () => (playing ? pause() : play()));
  slider.addEventListener("input", () => (pause(), show()));
  menu?.addEventListener("change", show);
  section.dataset.ready = "true";
}

document.querySelectorAll(".player").forEach(setUp);
