"""The least that a live widget can do: a slider's value goes to Python and comes back as a bar."""

import anywidget
import ipywidgets
import traitlets


class Bar(anywidget.AnyWidget):
    _esm = """
    export default { render({ model, el }) {
      const canvas = Object.assign(document.createElement("canvas"), { className: "echo" });
      model.on("change:length", () => {
        const context = canvas.getContext("2d");
        context.clearRect(0, 0, 300, 150);
        context.fillRect(0, 0, model.get("length"), 50);
        const detail = { settled: true };
        canvas.dispatchEvent(new CustomEvent("se-frame", { bubbles: true, detail }));
      });
      el.append(canvas);
    } };
    """
    length = traitlets.Int().tag(sync=True)


def echo() -> ipywidgets.VBox:
    slider, bar = ipywidgets.IntSlider(50), Bar()
    slider.observe(lambda change: setattr(bar, "length", change.new), "value")
    return ipywidgets.VBox([slider, bar])
