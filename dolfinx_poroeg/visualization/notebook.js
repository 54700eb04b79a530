// The browser's half of notebook.py.
const BUTTONS = ["Left", "Middle", "Right"];
const KEYS = { " ": "space", ArrowLeft: "Left", ArrowRight: "Right", Home: "Home" };

function render({ model, el }) {
  const image = el.appendChild(document.createElement("img"));
  Object.assign(image, { draggable: false, tabIndex: 0, alt: "The viewer" });
  Object.assign(image.style, { maxWidth: "100%", touchAction: "none" });
  image.dataset.lmSuppressShortcuts = "true";

  function show() {
    URL.revokeObjectURL(image.src);
    image.src = URL.createObjectURL(new Blob([model.get("frame")], { type: "image/png" }));
  }
  model.on("change:frame", show);
  show();

  // One event is under way at a time, and of a row of moves only the last is sent, so that a
  // slow kernel does not fall behind the mouse.
  const waiting = [];
  let busy = false;
  function sendNext() {
    busy = waiting.length > 0;
    if (busy) model.send(waiting.shift());
  }
  model.on("msg:custom", sendNext);

  function report(name, event) {
    event.preventDefault();
    event.stopPropagation();
    const ratio = image.naturalWidth / image.clientWidth;
    const [x, y] = [event.offsetX, event.offsetY].map((offset) => Math.round(ratio * offset) || 0);
    if (name.startsWith("Mouse") && waiting.at(-1)?.name === name) waiting.pop();
    waiting.push({ name, x, y, ctrl: +event.ctrlKey, shift: +event.shiftKey, key: KEYS[event.key] ?? "" });
    if (!busy) sendNext();
  }

  image.onpointerdown = (event) => {
    image.setPointerCapture(event.pointerId);
    image.focus({ preventScroll: true });
    report(`${BUTTONS[event.button]}ButtonPressEvent`, event);
  };
  image.onpointerup = (event) => report(`${BUTTONS[event.button]}ButtonReleaseEvent`, event);
  image.onpointermove = (event) => {
    if (event.buttons) report("MouseMoveEvent", event);
  };
  // Until it is clicked, the wheel scrolls the notebook.
  image.onwheel = (event) => {
    const name = event.deltaY < 0 ? "MouseWheelForwardEvent" : "MouseWheelBackwardEvent";
    if (document.activeElement === image) report(name, event);
  };
  image.onkeydown = (event) => {
    if (event.key in KEYS) report("KeyPressEvent", event);
  };
  image.oncontextmenu = (event) => {
    event.preventDefault();
    event.stopPropagation();
  };
}

export default { render };
