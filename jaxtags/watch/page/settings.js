// A slider and a box for each setting. Both show the value in force, unless the user is typing.

import { $, element, setText } from "./elements.js?token={token}";

const controls = new Map();

// A remark moves what lies below it, and a button that moves between press and release is missed.
let isPressed = false;
addEventListener("pointerdown", () => (isPressed = true));
for (const event of ["pointerup", "pointercancel", "pointermove"]) {
  addEventListener(event, ({ buttons }) => {
    if (!isPressed || buttons) return;
    isPressed = false;
    setTimeout(() => controls.forEach((control) => control.showRemark()));
  });
}

class Control {
  remark = "";
  #slid = null; // the value that the slider sent last, for which its range stays as it is
  #scale = 1; // the size of the last value other than 0

  constructor({ name, help }) {
    this.name = name;
    this.slider = element("input", { type: "range", id: `slider-${name}`, disabled: !connection.isUp });
    this.box = element("input", { type: "text", id: `box-${name}`, ariaLabel: `${name}, as text`, disabled: !connection.isUp });
    this.line = element("p", { id: `remark-${name}`, className: "remark", role: "status" });
    this.box.setAttribute("aria-describedby", this.line.id);
    const label = element("label", { htmlFor: this.slider.id, title: help }, name);
    this.row = element("div", { className: "setting" }, label, this.slider, this.box, this.line);

    this.slider.oninput = () => this.#send((this.#slid = this.slider.value));
    this.box.oninput = () => (this.isDraft = true);
    this.box.onchange = () => this.box.value !== this.setting.value && this.#send(this.box.value);
    this.box.onblur = () => this.commit();
    this.box.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== "Escape") return;
      event.preventDefault();
      if (event.key === "Enter") this.commit();
      else this.discard();
    };
  }

  // Whether the box holds text that has not been sent.
  get isDraft() {
    return this.box.classList.contains("draft");
  }

  set isDraft(value) {
    this.box.classList.toggle("draft", value);
  }

  commit() {
    if (this.isDraft) this.#send(this.box.value);
  }

  discard() {
    this.isDraft = false;
    this.show(this.setting, this.remark);
  }

  #send(value) {
    this.isDraft = false;
    this.box.classList.add("pending");
    if (this.box.value !== value) this.box.value = value;
    connection.send({ do: "set", name: this.name, value });
  }

  show(setting, remark) {
    const { box, slider } = this;
    const isNew = setting.value !== this.setting?.value;
    [this.setting, this.remark] = [setting, remark];
    box.classList.remove("pending");
    if (!this.isDraft && box.value !== setting.value) box.value = setting.value;
    const value = setting.value === "inf" ? Infinity : Number(setting.value); // NaN for null
    if (isNew && (this.#slid === null || value !== Number(this.#slid))) this.#fit(value);
    slider.value = Math.min(value, slider.max) || 0;
    slider.classList.toggle("unset", Number.isNaN(value));
    if (!isPressed) this.showRemark();
  }

  showRemark() {
    setText(this.line, this.remark || this.setting.note);
    this.line.classList.toggle("hint", !this.remark);
  }

  // From 0 to twice the value, or as far to both sides of 0 if the value is negative.
  #fit(value) {
    this.#slid = null;
    if (this.setting.probability) return Object.assign(this.slider, { min: 0, max: 1, step: 0.001 });
    if (value) this.#scale = Number.isFinite(value) ? Math.abs(value) : 10;
    const max = +(2 * this.#scale).toPrecision(2);
    const step = `1e${Math.floor(Math.log10(max)) - 2}`;
    Object.assign(this.slider, { min: value < 0 ? -max : 0, max, step });
  }
}

export function showSettings({ settings, remarks }) {
  for (const setting of settings) {
    if (!controls.has(setting.name)) {
      controls.set(setting.name, new Control(setting));
      $("settings").append(controls.get(setting.name).row);
    }
    controls.get(setting.name).show(setting, Object.hasOwn(remarks, setting.name) ? remarks[setting.name] : "");
  }
  controls.forEach((control, name) => (control.row.hidden = !settings.some((setting) => setting.name === name)));
}

export const commitDrafts = () => controls.forEach((control) => control.commit());
export const discardDrafts = () => controls.forEach((control) => control.discard());
