// Draws each Player of player.py, and moves its points from frame to frame.
"use strict";

const SECONDS_PER_PLAY = 6;
const STILL = { width: 760, height: 620 };
const STYLE = {
  margin: { l: 55, r: 10, t: 10, b: 45 },
  paper_bgcolor: "rgba(0, 0, 0, 0)",
  plot_bgcolor: "white",
  showlegend: false,
  hovermode: "closest",
};
const font = (color) => ({ family: "system-ui, sans-serif", size: 13, color });
const themeFont = () => font(getComputedStyle(document.body).color);

function unpack(text) {
  return new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

async function setUp(section) {
  const [plot, still, button, slider, menu, clock, source] =
    [".plot", ".still", "button", "input", "select", "output", "script"].map((k) => section.querySelector(k));
  const player = JSON.parse(source.textContent);
  const positions = unpack(player.positions);
  const [, nFrames, nPoints, nAxes] = player.shape;
  const moving = [...player.traces.keys()].filter((i) => player.traces[i].points);
  let playing = null; // a token, so that a play that was paused never goes on
  let redraw = null;

  // Plotly stores the camera only when a mouse is released, and each frame goes back to that.
  function keepCamera() {
    const scene = plot._fullLayout.scene?._scene;
    if (scene) plot.layout.scene.camera = scene.getCamera();
  }

  function show() {
    const frame = (menu ? menu.selectedIndex : 0) * nFrames + slider.valueAsNumber;
    const update = {};
    ["x", "y", "z"].slice(0, nAxes).forEach((name, axis) => {
      const at = (point) => (point < 0 ? null : positions[(frame * nPoints + point) * nAxes + axis]);
      update[name] = moving.map((i) => player.traces[i].points.map(at));
    });
    clock.textContent = player.clock[slider.valueAsNumber];
    keepCamera();
    return Plotly.restyle(plot, update, moving);
  }

  // Paper gets a picture, since WebGL prints blank. A browser cannot wait for one as it prints.
  async function drawStill() {
    keepCamera();
    const layout = { ...plot.layout, font: font("black") };
    still.src = await Plotly.toImage({ data: plot.data, layout }, { format: "png", scale: 1.5, ...STILL });
  }

  function changed() {
    clearTimeout(redraw);
    redraw = setTimeout(() => playing || drawStill(), 700);
  }

  function pause() {
    playing = null;
    button.textContent = "Play";
    changed();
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

  const options = { responsive: true, displayModeBar: false, scrollZoom: false };
  await Plotly.newPlot(plot, player.traces, { ...STYLE, font: themeFont(), ...player.layout }, options);
  await show();
  await drawStill();
  button.addEventListener("click", () => (playing ? pause() : play()));
  slider.addEventListener("input", () => (pause(), show()));
  menu?.addEventListener("change", () => (show(), changed()));
  plot.on("plotly_relayout", changed);
  matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", () => {
    keepCamera();
    Plotly.relayout(plot, { font: themeFont() });
  });
  section.dataset.ready = "true";
}

document.querySelectorAll(".player").forEach(setUp);
