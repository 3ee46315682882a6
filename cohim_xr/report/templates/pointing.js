// Naming the marks of a plot, by pointer or by the arrow keys.

const POINTING_PIXELS = 24;

// Returns the function to call with each new drawing: its `svg` and `marks`, the `first` mark for
// the keys, the `lines` that describe a mark, and perhaps how to `open` one. `keys` hears the keys.
function pointer(plot, tip, keys) {
  let drawing = { marks: [] }, ring, chosen;

  function pointAt(mark) {
    chosen = mark;
    tip.hidden = !mark;
    ring?.setAttribute("r", mark ? 8 : 0);
    if (!mark) return;
    filled(ring, { cx: mark.x, cy: mark.y });
    tip.replaceChildren(...drawing.lines(mark).map((line) => element("div", {}, line)));
    tip.style.left = "0";
    const left = mark.x + 14 + tip.offsetWidth < plot.clientWidth ? mark.x + 14 : mark.x - 14 - tip.offsetWidth;
    tip.style.left = `${Math.max(left, 0)}px`;
    tip.style.top = `${Math.max(Math.min(mark.y + 12, plot.clientHeight - tip.offsetHeight), 0)}px`;
  }

  function pointNear(event) {
    const box = plot.getBoundingClientRect(), x = event.clientX - box.left, y = event.clientY - box.top;
    const distance = (mark) => Math.hypot(mark.x - x, mark.y - y);
    const near = drawing.marks.filter((mark) => distance(mark) < POINTING_PIXELS);
    pointAt(near.sort((a, b) => distance(a) - distance(b))[0]);
  }

  plot.addEventListener("pointermove", pointNear);
  plot.addEventListener("pointerdown", pointNear);
  plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && pointAt(undefined));
  plot.addEventListener("click", () => chosen && drawing.open?.(chosen));
  keys.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && chosen && drawing.open) {
      event.preventDefault();  // The key would go on to press the button that then has the focus.
      drawing.open(chosen);
    }
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], { marks, first } = drawing;
    if (!step) return;
    event.preventDefault();
    pointAt(chosen ? marks[marks.indexOf(chosen) + step] ?? chosen : first ?? marks[0]);
  });

  return (drawn) => {
    drawing = drawn;
    ring = shape(drawn.svg, "circle", { class: "ring" });
    pointAt(undefined);
  };
}
