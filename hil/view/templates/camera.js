// A turntable camera. Plotly's own ignores the mouse for half a second after each redraw, and so all through a replay.
"use strict";

class Camera {
  constructor(panel, distance, centreHeight) {
    Object.assign(this, { azimuth: 2.03, elevation: 0.33, distance, centre: [0, 0, centreHeight], hasMoved: false });
    let last = null;
    panel.onpointerdown = event => {
      panel.setPointerCapture(event.pointerId);
      last = event;
    };
    panel.onpointerup = panel.onpointercancel = () => last = null;
    panel.onpointermove = event => {
      if (!last) return;
      const right = (event.clientX - last.clientX) / panel.clientHeight, down = (event.clientY - last.clientY) / panel.clientHeight;
      if (event.buttons > 1 || event.shiftKey) this.pan(right, down); else this.turn(right, down);
      last = event;
    };
    panel.oncontextmenu = event => event.preventDefault();
    panel.addEventListener("wheel", event => {
      event.preventDefault();
      this.zoom(event.deltaY * (event.deltaMode ? 30 : 1));
    }, { capture: true, passive: false });
  }

  turn(right, down) {
    this.azimuth -= 4 * right;
    this.elevation = Math.min(Math.max(this.elevation + 4 * down, -1.55), 1.55);
    this.hasMoved = true;
  }

  pan(right, down) {
    const across = [-Math.sin(this.azimuth), Math.cos(this.azimuth), 0], up = cross(this.outwards, across);
    this.centre = add(add(this.centre, across, -0.8 * right * this.distance), up, 0.8 * down * this.distance);
    this.hasMoved = true;
  }

  zoom(pixels) {
    this.distance = Math.min(Math.max(this.distance * Math.exp(pixels / 800), 0.05), 10);
    this.hasMoved = true;
  }

  get outwards() {
    const level = Math.cos(this.elevation);
    return [level * Math.cos(this.azimuth), level * Math.sin(this.azimuth), Math.sin(this.elevation)];
  }

  // The camera as plotly's layout takes it. Reading it clears `hasMoved`.
  take() {
    const named = ([x, y, z]) => ({ x, y, z });
    this.hasMoved = false;
    return { eye: named(add(this.centre, this.outwards, this.distance)), center: named(this.centre) };
  }
}
