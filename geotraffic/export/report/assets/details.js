// The panel that describes whatever is chosen. It keeps track of the keyboard's focus.

import { button, html, panel } from "./dom.js";

export class Details {
  constructor(map, close) {
    this.map = map;
    this.close = button({ class: "gt-close", "aria-label": "Close" }, close, "×");
    this.node = panel(map, { class: "gt-details", role: "region", tabindex: -1, hidden: "" });
  }

  /** Fills the panel with a subject, or hides it and gives the focus back to what opened it. */
  show(subject, opener) {
    const { node } = this;
    const hadFocus = node.contains(document.activeElement);
    this.opener = opener ?? this.opener;
    node.hidden = !subject;
    this.map.getContainer().classList.toggle("gt-described", Boolean(subject));
    if (!subject) {
      node.replaceChildren();
      if (hadFocus) (this.opener?.isConnected ? this.opener : this.map.getContainer()).focus();
      return;
    }
    node.setAttribute("aria-label", `Chosen ${subject.kind}`);
    const heading = html("h3", {}, subject.title);
    node.replaceChildren(this.close, heading, ...subject.body.filter(Boolean));
    node.scrollTop = 0;
    if (hadFocus) this.focus();
  }

  focus() {
    this.node.focus({ preventScroll: true });
  }
}
