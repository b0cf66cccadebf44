// Small helpers. Names come from users' files, so they only ever go into the page as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text; // or a selection would be lost
}

export function legendEntry(color, text) {
  const swatch = element("i");
  swatch.style.background = color;
  return element("span", {}, swatch, text);
}

// The ends of a scale, with as many digits as it takes to tell them apart.
export function endLabels(low, high) {
  const label = (end, digits) => String(Number.isInteger(end) && Math.abs(end) < 1e7 ? end : +end.toPrecision(digits));
  const apart = (digits) => low === high || low.toPrecision(digits - 1) !== high.toPrecision(digits - 1);
  const digits = [3, 4, 5, 6, 7].find(apart) ?? 8;
  return [label(low, digits), label(high, digits)];
}

// Clears a canvas and fits it to the screen's pixels. Its pen measures in CSS pixels.
export function penOf(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}
