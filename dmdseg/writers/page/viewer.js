// The view of the micrograph, and the page's controls. Places are in pixels of the embedded picture.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [pixelHeight, pixelWidth] = data.pixelSize ?? [1, 1];
const unit = data.pixelSize ? "nm" : "px";
const canvas = byId("view");
const view = { zoom: 1, x: 0, y: 0, fitted: 1, pickedLeaf: 0, transformed: null };
const scene = { picture: new Image(), width: 0, height: 0, grey: null, leaves: null, spots: null, cut: null };

function element(kind, text, ...children) {
  const made = document.createElement(kind);
  made.textContent = text;
  made.append(...children);
  return made;
}

const diameter = (node) => 2 * Math.sqrt((node.area * pixelHeight * pixelWidth) / Math.PI);
const labelAt = (x, y) => scene.cut.labelOfLeaf[leafAt(x, y)];

function leafAt(x, y) {
  const inside = x >= 0 && y >= 0 && x < scene.width && y < scene.height;
  return inside ? scene.leaves[Math.floor(y) * scene.width + Math.floor(x)] : 0;
}

function setCount() {
  const count = Number(byId("count").value), cut = (scene.cut = cutTree(data, count));
  cut.spots = cut.nodes.map(() => ({ room: 0, x: 0, y: 0 }));
  scene.spots.forEach((spot, leaf) => {
    const index = cut.labelOfLeaf[leaf] - 1;
    if (leaf && spot.room > cut.spots[index].room) cut.spots[index] = spot;
  });
  byId("count-shown").value = count;
  const command = count < data.classes ? data.command.replace(/ --classes \d+/, "") : data.command;
  byId("command").textContent = `${command} --clusters ${count}`;
  drawCosts(byId("costs"), data, count);
  const grains = cut.nodes.map((node) => data.nodes[node]).filter((node) => node.planes.length);
  drawSizes(byId("sizes"), grains.map((node) => ({ diameter: diameter(node), edge: node.edge })), unit);
  showRegion();
  draw();
}

function showRegion() {
  const label = scene.cut.labelOfLeaf[view.pickedLeaf];
  byId("region").hidden = !label;
  byId("hint").hidden = Boolean(label);
  byId("region-title").textContent = label ? `Region ${label}` : "Click a region";
  if (!label) return;
  const node = data.nodes[scene.cut.nodes[label - 1]];
  const facts = [
    ["Area", (data.pixelSize ? `${figures(node.area * pixelHeight * pixelWidth)} nm², ` : "") + `${node.area} px`],
    ["Equivalent diameter", `${figures(diameter(node))} ${unit}`],
    ["Touches an edge", node.edge ? "yes" : "no"],
    ["Crystalline", node.planes.length ? "yes" : "no"],
  ];
  if (data.classes && scene.cut.nodes.length === data.chosen) facts.push(["Class", node.class ?? "unknown"]);
  byId("facts").replaceChildren(...facts.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
  const row = (kind, cells) => element("tr", "", ...cells.map((cell) => element(kind, cell)));
  const planes = node.planes.map(([spacing, angle, amplitude]) =>
    row("td", [spacing.toPrecision(4), angle.toFixed(1), (amplitude / node.planes[0][2]).toFixed(2)]),
  );
  byId("planes").replaceChildren(...(planes.length ? [row("th", [`Spacing (${unit})`, "Angle (°)", "Relative amplitude"]), ...planes] : []));
  if (view.transformed !== node) showDiffraction(label);
  view.transformed = node;
}

function showDiffraction(label) {
  const spot = scene.cut.spots[label - 1], bin = Math.max(1, Math.floor(data.binning / data.step));
  drawDiffraction(byId("fft"), Math.max((1.3 * spot.room) / bin, 12), (dx, dy) => {
    const x = spot.x + dx * bin, y = spot.y + dy * bin;
    if (labelAt(x, y) !== label || labelAt(x + bin - 1, y + bin - 1) !== label) return NaN;
    let sum = 0;
    for (let n = 0; n < bin * bin; n++) sum += scene.grey[(y + Math.floor(n / bin)) * scene.width + x + (n % bin)];
    return sum;
  });
  byId("fft-caption").textContent = `FFT; its sides are at ±${figures(0.5 / (bin * data.step * pixelWidth), 3)}/${unit}`;
}

// Only what is on screen is painted, so the size of the image does not slow the slider.
function draw() {
  const { width, height } = canvas, context = canvas.getContext("2d");
  const opacity = byId("opacity").value / 100, picked = scene.cut.labelOfLeaf[view.pickedLeaf];
  context.clearRect(0, 0, width, height);
  context.imageSmoothingEnabled = view.zoom < 3;
  context.imageSmoothingQuality = "high";
  context.drawImage(scene.picture, -view.x * view.zoom, -view.y * view.zoom, scene.width * view.zoom, scene.height * view.zoom);
  if (opacity > 0) {
    const layer = new OffscreenCanvas(width, height);
    layer.getContext("2d").putImageData(paintRegions(width, height, opacity, picked), 0, 0);
    context.drawImage(layer, 0, 0);
  }
  const letters = 15 * devicePixelRatio;
  Object.assign(context, { font: `600 ${letters}px sans-serif`, textAlign: "center", textBaseline: "middle" });
  Object.assign(context, { fillStyle: "#fff", strokeStyle: "#000", lineWidth: letters / 4, lineJoin: "round" });
  const write = (...what) => (context.strokeText(...what), context.fillText(...what));
  scene.cut.spots.forEach(({ room, x, y }, index) => {
    if (opacity > 0 && room * view.zoom > letters / 3) write(index + 1, (x - view.x) * view.zoom, (y - view.y) * view.zoom);
  });
  const perPixel = (pixelWidth * data.step) / view.zoom, length = roundBelow((width / 5) * perPixel);
  const bar = [letters, height - 1.5 * letters, length / perPixel, letters / 3];
  context.strokeRect(...bar);
  context.fillRect(...bar);
  write(`${figures(length)} ${unit}`, letters + bar[2] / 2, height - 2.3 * letters);
}

function paintRegions(width, height, opacity, picked) {
  const pack = (colour, alpha) => new Uint32Array(Uint8Array.of(...colour, 255 * alpha).buffer)[0];
  const colours = scene.cut.colours.map((colour) => data.palette[colour]);
  const tints = Uint32Array.from([0, ...colours.map((colour) => pack(colour, opacity))]);
  const line = pack([255, 255, 255], 1), pickedLine = pack([255, 40, 40], 1);
  const picture = new ImageData(width, height), pixels = new Uint32Array(picture.data.buffer);
  const labels = new Int32Array(width * height);
  for (let row = 0, index = 0; row < height; row++) {
    const y = view.y + (row + 0.5) / view.zoom;
    for (let column = 0; column < width; column++, index++) {
      const label = (labels[index] = labelAt(view.x + (column + 0.5) / view.zoom, y));
      pixels[index] = tints[label];
      if (column && labels[index - 1] !== label) outline(index, index - 1);
      if (row && labels[index - width] !== label) outline(index, index - width);
    }
  }
  function outline(a, b) {
    pixels[a] = pixels[b] = picked && (labels[a] === picked || labels[b] === picked) ? pickedLine : line;
  }
  return picture;
}

function fit() {
  canvas.width = Math.max(1, canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.max(1, canvas.clientHeight * devicePixelRatio);
  view.zoom = view.fitted = Math.min(canvas.width / scene.width, canvas.height / scene.height);
  view.x = (scene.width - canvas.width / view.zoom) / 2;
  view.y = (scene.height - canvas.height / view.zoom) / 2;
}

function zoomAbout(x, y, factor) {
  const zoom = Math.min(Math.max(view.zoom * factor, view.fitted / 2), Math.max(40, view.fitted));
  view.x = x - ((x - view.x) * view.zoom) / zoom;
  view.y = y - ((y - view.y) * view.zoom) / zoom;
  view.zoom = zoom;
  draw();
}

function listen() {
  const place = (event) => [event.offsetX, event.offsetY].map((n, axis) => [view.x, view.y][axis] + (n * devicePixelRatio) / view.zoom);
  let grip = null;
  canvas.onpointerdown = (event) => {
    grip = { place: place(event), screen: [event.clientX, event.clientY], dragged: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!grip) return;
    grip.dragged ||= Math.hypot(event.clientX - grip.screen[0], event.clientY - grip.screen[1]) > 4;
    if (!grip.dragged) return;
    const [x, y] = place(event);
    view.x += grip.place[0] - x;
    view.y += grip.place[1] - y;
    draw();
  };
  canvas.onpointerup = (event) => {
    if (grip && !grip.dragged) view.pickedLeaf = leafAt(...place(event)), showRegion(), draw();
    grip = null;
  };
  const wheel = (event) => (event.preventDefault(), zoomAbout(...place(event), event.deltaY < 0 ? 1.25 : 0.8));
  canvas.addEventListener("wheel", wheel, { passive: false });
  canvas.onkeydown = ({ key }) => {
    const middle = [view.x + canvas.width / 2 / view.zoom, view.y + canvas.height / 2 / view.zoom];
    if (key === "+" || key === "-") zoomAbout(...middle, key === "+" ? 1.25 : 0.8);
  };
  byId("count").oninput = setCount;
  byId("opacity").oninput = draw;
  byId("fit").onclick = window.onresize = () => (fit(), draw());
}

async function start() {
  scene.picture.src = data.picture;
  await scene.picture.decode();
  const { naturalWidth: width, naturalHeight: height } = scene.picture;
  const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  context.drawImage(scene.picture, 0, 0);
  const rgba = context.getImageData(0, 0, width, height).data, grey = new Uint8Array(width * height);
  for (let index = 0; index < grey.length; index++) grey[index] = rgba[4 * index];
  const leaves = await unpackLeaves(data.leafRuns, width * height);
  Object.assign(scene, { width, height, grey, leaves, spots: roomiestSpots(leaves, width, height, data.leaves) });

  Object.assign(byId("count"), { min: data.leaves - data.merges.length, max: data.leaves, value: data.chosen });
  byId("warnings").append(...data.warnings.map((warning) => element("li", warning)));
  for (const { name, picture } of data.modes) {
    const image = Object.assign(new Image(), { src: picture, alt: name });
    byId("modes").append(element("figure", "", image, element("figcaption", name)));
  }
  fit();
  setCount();
  listen();
  document.body.dataset.ready = "true";
}

start();
