// Draws the arrays that webpage.py writes. The body fits in the unit ball.
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const canvas = element("body");
const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
if (!gl) throw new Error("This browser has no WebGL 2.");

function decode(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

const NO_VALUE = -1e6;
const unround = ({ low, unit, levels }) =>
  new Float32Array(decode(levels, Uint16Array)).map((n) => (n < 65535 ? low + unit * n : NO_VALUE));
const row = (array, i) => array.subarray(3 * i, 3 * i + 3);
const cross = (a, b) => [1, 2, 0].map((j) => a[j] * b[(j + 1) % 3] - a[(j + 1) % 3] * b[j]);

const places = decode(data.places, Float32Array);
const place = decode(data.place, Uint32Array);
const arrowShape = decode(data.arrowShape, Float32Array);

// Drawing

const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 point;
  layout(location = 1) in float shade;
  uniform mat3 axes;
  uniform vec2 zoom, shift;
  uniform float lift;
  out vec3 seen;
  out float level;
  void main() {
    seen = point * axes;
    level = shade;
    gl_Position = vec4((seen.xy + shift) * zoom, -(seen.z + lift) / 4.0, 1.0);
  }`;
const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  in vec3 seen;
  in float level;
  uniform sampler2D colours;
  uniform vec4 ink;
  uniform bool lit;
  out vec4 colour;
  void main() {
    vec3 base = level < -5.0 ? vec3(0.5) : texture(colours, vec2(level, 0.5)).rgb;
    vec3 normal = normalize(cross(dFdx(seen), dFdy(seen)));
    float light = lit ? 0.62 + 0.4 * abs(dot(normal, normalize(vec3(0.15, 0.55, 0.8)))) : 1.0;
    colour = vec4(mix(base, ink.rgb, ink.a) * light, 1.0);
  }`;

const program = gl.createProgram();
for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
  const shader = gl.createShader(kind);
  gl.shaderSource(shader, source);
  gl.compileShader(shader);
  gl.attachShader(program, shader);
}
gl.linkProgram(program);
gl.useProgram(program);
gl.enable(gl.DEPTH_TEST);
gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, 256, 1, 0, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(data.colours));
gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
const uniform = (name) => gl.getUniformLocation(program, name);

// Triangles or lines: in one colour if `ink` is given, and otherwise through the colour map.
class Layer {
  constructor(mode, ink, indices) {
    this.mode = mode;
    this.ink = ink ? [1, 3, 5].map((i) => parseInt(ink.slice(i, i + 2), 16) / 255).concat(1) : [0, 0, 0, 0];
    this.indices = indices;
    this.count = 0;
    this.arrays = gl.createVertexArray();
    this.buffers = [gl.createBuffer(), gl.createBuffer()];
    if (indices) {
      gl.bindVertexArray(this.arrays);
      gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
      gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, indices, gl.STATIC_DRAW);
    }
  }

  load(points, shades) {
    this.count = this.indices ? this.indices.length : points.length / 3;
    gl.bindVertexArray(this.arrays);
    (shades ? [points, shades] : [points]).forEach((array, slot) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, this.buffers[slot]);
      gl.bufferData(gl.ARRAY_BUFFER, array, gl.DYNAMIC_DRAW);
      gl.enableVertexAttribArray(slot);
      gl.vertexAttribPointer(slot, slot ? 1 : 3, gl.FLOAT, false, 0, 0);
    });
  }

  draw() {
    if (!this.count) return;
    gl.bindVertexArray(this.arrays);
    gl.uniform4fv(uniform("ink"), this.ink);
    gl.uniform1i(uniform("lit"), data.dim === 3 && this.mode === gl.TRIANGLES);
    gl.uniform1f(uniform("lift"), this.ink[3] * 0.004);
    if (this.indices) gl.drawElements(this.mode, this.count, gl.UNSIGNED_INT, 0);
    else gl.drawArrays(this.mode, 0, this.count);
  }
}

const surface = new Layer(gl.TRIANGLES, null, decode(data.triangles, Uint32Array));
const edges = new Layer(gl.LINES, "#707070", decode(data.edges, Uint32Array));
const outline = new Layer(gl.LINES, "#555555");
const arrows = new Layer(gl.TRIANGLES, data.arrowColour);
outline.load(decode(data.outline, Float32Array));

function arrowTriangles(step, points) {
  const seats = decode(step.seats, Uint32Array);
  const vectors = unround(step.arrows);
  const triangles = [];
  for (let a = 0; a < seats.length / 3; a++) {
    const along = row(vectors, a);
    const length = Math.hypot(...along);
    if (!length) continue;
    const side = cross(along, Math.abs(along[2]) < 0.9 * length ? [0, 0, 1] : [1, 0, 0]);
    const second = side.map((x) => (x * length) / Math.hypot(...side));
    const third = cross(along, second).map((x) => x / length);
    const centre = [0, 1, 2].map((k) => row(seats, a).reduce((sum, i) => sum + points[3 * i + k] / 3, 0));
    for (let i = 0; i < arrowShape.length / 3; i++) {
      const [x, y, z] = row(arrowShape, i);
      for (let k = 0; k < 3; k++) triangles.push(centre[k] + x * along[k] + y * second[k] + z * third[k]);
    }
  }
  return new Float32Array(triangles);
}

let scale = data.scale ?? 0;
let camera;

function showStep() {
  const step = data.steps[element("time").value];
  const moves = unround(step.moves);
  const points = new Float32Array(3 * place.length);
  place.forEach((p, i) => {
    for (let k = 0; k < 3; k++) points[3 * i + k] = places[3 * p + k] + scale * moves[3 * p + k];
  });
  surface.load(points, unround(step.shades));
  if (edges.indices.length) edges.load(points);
  if (step.arrows) arrows.load(arrowTriangles(step, points));
  if (step.caption.scale) step.caption.scale = scale ? `displacement × ${scale}` : "undeformed";
  element("caption").textContent = Object.values(step.caption).join(",   ");
  draw();
}

const pixelsPerUnit = () =>
  0.92 * camera.zoom * Math.min(canvas.clientWidth / data.sides[0], canvas.clientHeight / data.sides[1]);

function draw() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const pixels = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  gl.viewport(0, 0, ...pixels);
  gl.clearColor(1, 1, 1, 1);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.uniformMatrix3fv(uniform("axes"), false, camera.axes.flat());
  gl.uniform2f(uniform("zoom"), (2 * pixelsPerUnit()) / width, (2 * pixelsPerUnit()) / height);
  gl.uniform2fv(uniform("shift"), camera.shift);
  for (const layer of [surface, edges, outline, arrows]) layer.draw();
  [...element("triad").children].forEach(({ children: [line, text] }, k) => {
    const [x, y] = [camera.axes[0][k], -camera.axes[1][k]];
    line.setAttribute("x2", x);
    line.setAttribute("y2", y);
    text.setAttribute("x", 1.3 * x);
    text.setAttribute("y", 1.3 * y);
  });
}

// Controls

function resetCamera() {
  camera = { axes: data.axes, zoom: 1, shift: [0, 0] };
}

function turn(axis, angle) {
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  camera.axes = camera.axes.map((v) => {
    const across = cross(axis, v);
    const along = axis[0] * v[0] + axis[1] * v[1] + axis[2] * v[2];
    return v.map((x, k) => x * cos + across[k] * sin + axis[k] * along * (1 - cos));
  });
}

const pointers = new Map();
canvas.onpointerdown = (event) => pointers.set(event.pointerId, event);
window.onpointerup = window.onpointercancel = (event) => pointers.delete(event.pointerId);
window.onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const other = [...pointers.values()].find((pointer) => pointer !== last);
  pointers.set(event.pointerId, event);
  const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
  if (other) {
    const gap = (pointer) => Math.hypot(pointer.clientX - other.clientX, pointer.clientY - other.clientY);
    camera.zoom *= (gap(event) + 1) / (gap(last) + 1);
  } else if (data.dim === 2 || event.shiftKey || event.buttons > 1) {
    camera.shift = [camera.shift[0] + dx / pixelsPerUnit(), camera.shift[1] - dy / pixelsPerUnit()];
  } else {
    turn([0, 0, 1], -dx / 150);
    turn(camera.axes[0], -dy / 150);
  }
  draw();
};
canvas.onwheel = (event) => {
  event.preventDefault();
  camera.zoom *= Math.exp(-event.deltaY / (event.deltaMode ? 20 : 600));
  draw();
};
canvas.ondblclick = () => {
  resetCamera();
  draw();
};
canvas.oncontextmenu = (event) => event.preventDefault();
window.onresize = draw;

const time = element("time");
time.max = data.steps.length - 1;
time.value = data.start;
time.oninput = showStep;
element("play").hidden = time.parentNode.hidden = data.steps.length === 1;
let timer = 0;
element("play").onclick = ({ target }) => {
  clearInterval(timer);
  timer = timer ? 0 : setInterval(() => {
    time.value = (time.valueAsNumber + 1) % data.steps.length;
    showStep();
  }, 1000 / data.fps);
  target.textContent = timer ? "Pause" : "Play";
};

element("scale").value = (100 * scale) / data.mostScale;
element("scale").parentNode.hidden = data.scale === null;
element("scale").oninput = ({ target }) => {
  scale = Number(((target.value / 100) * data.mostScale).toPrecision(2));
  showStep();
};

document.title = element("label").textContent = data.label;
const stops = Array.from({ length: 256 }, (_, i) => `rgb(${data.colours.slice(4 * i, 4 * i + 3)})`);
element("bar").style.background = `linear-gradient(to top, ${stops})`;
for (const [height, text] of data.ticks) {
  const tick = element("bar").appendChild(document.createElement("span"));
  tick.textContent = text;
  tick.style.bottom = `${100 * height}%`;
}
if (data.dim === 2) {
  element("triad").style.display = "none";
  document.querySelector("small").textContent = "Drag to move, scroll to zoom, double-click to reset.";
}
resetCamera();
showStep();
