// The convergence curves. Labels are users' text: they reach the page as text nodes only.
(() => {
  const root = document.getElementById("explorer");
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const [plot, note, meaning, legend] = [".plot", ".note", ".meaning", ".legend"].map((name) => root.querySelector(name));
  const menus = [...root.querySelectorAll("select")];
  const [instance, conditions, across, upwards] = menus;
  const boxes = [...legend.querySelectorAll("input")];
  const isTouch = matchMedia("(pointer: coarse)").matches;

  // Plotly reads tags and entities in its text, and %{...} in a template.
  const inert = (text) => text.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  const offer = (select, entries) =>
    select.replaceChildren(...entries.map(([value, text]) => new Option(text, value)));

  function offerConditions() {
    const before = data.views[conditions.value]?.conditions;
    const own = [...data.views.entries()].filter(([, view]) => view.instance === names[instance.value]);
    offer(conditions, own.map(([index, view]) => [index, view.conditions]));
    conditions.selectedIndex = Math.max(0, own.findIndex(([, view]) => view.conditions === before));
  }

  // A browser restores menus after the chart is drawn, and sends no event. So the menus have
  // autocomplete off, and the choices are kept in the history. They are kept by name, since the
  // report may be written again before a reload.
  function remember() {
    const chosen = menus.map((menu) => menu.selectedOptions[0]?.textContent);
    const hidden = data.methods.filter((_, method) => !boxes[method].checked).map(({ name }) => name);
    history.replaceState({ chosen, hidden }, "");
  }

  function restore({ chosen = [], hidden = [] }) {
    for (const [place, menu] of menus.entries()) {
      menu.selectedIndex = Math.max(0, [...menu.options].findIndex((option) => option.textContent === chosen[place]));
      if (menu === instance) offerConditions();
    }
    for (const [method, box] of boxes.entries()) box.checked = !hidden.includes(data.methods[method].name);
  }

  function trace(curve) {
    const { name, colour, dash } = data.methods[curve.method];
    const last = curve.gap.length - 1;
    const least = across.value === "seconds" ? 1e-6 : 1;
    return {
      x: curve[across.value].map((cost) => Math.max(cost, least)),
      y: upwards.value === "gap" ? curve.gap.map((gap) => Math.max(gap, data.leastGap)) : curve.value,
      text: curve.gap.map((gap, step) =>
        [
          inert(name.length > 80 ? `${name.slice(0, 50)}…${name.slice(-29)}` : name),
          `gap ${gap.toExponential(2)}`,
          `value ${curve.value[step]}`,
          ...data.axes.map(([axis, title]) => `${title} ${curve[axis][step]}`),
        ].join("<br>"),
      ),
      hoverinfo: "text",
      mode: "lines+markers",
      line: { color: colour, dash, shape: "hv", width: 2 },
      marker: { color: colour, line: { width: 0 }, opacity: 1, size: curve.gap.map((_, step) => (step === last ? 9 : 3)) },
    };
  }

  function draw() {
    const view = data.views[conditions.value];
    const fair = view.curves.filter((curve) => curve.counted || across.value === "seconds");
    const unfair = view.curves.filter((curve) => !fair.includes(curve));
    const [extreme, move] = upwards.value === "value" && view.sense === "max" ? ["smallest", "falls"] : ["largest", "rises"];
    const quantity = upwards.value === "gap" ? "relative gap" : "value";
    meaning.textContent = `Each curve shows the ${extreme} ${quantity} from that point of the run onwards, so it never ${move}.`;
    note.textContent = view.note;
    if (unfair.length) {
      const listed = unfair.map((curve) => data.methods[curve.method].name).join(", ");
      note.append(` Only time is shown for ${listed}, which used more of the problem's structure.`);
    }
    for (const [method, label] of [...legend.children].entries()) {
      label.classList.toggle("absent", !fair.some((curve) => curve.method === method));
    }
    const axis = (select, type) => ({
      title: { text: select.selectedOptions[0].text, standoff: 10 },
      type,
      exponentformat: "power",
      gridcolor: "#e6e6e6",
      showline: true,
      automargin: true,
    });
    Plotly.react(
      plot,
      fair.filter((curve) => boxes[curve.method].checked).map(trace),
      {
        xaxis: { ...axis(across, "log"), tickformat: "~g", nticks: 4 },
        yaxis: axis(upwards, upwards.value === "gap" ? "log" : "linear"),
        margin: { t: 30, r: 20, b: 50, l: 70 },
        // Plotly keeps the reader's zoom for as long as this value stays the same.
        uirevision: menus.map((menu) => menu.value).join(),
        // A finger must be able to scroll the page, so it zooms only after a tap on the zoom button.
        dragmode: isTouch ? false : "zoom",
        showlegend: false,
        hovermode: "closest",
        hoverlabel: { align: "left" },
      },
      {
        responsive: true,
        displaylogo: false,
        displayModeBar: isTouch || "hover",
        // Only these buttons: others lead to Plotly's site.
        modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
      },
    );
  }

  const names = [...new Set(data.views.map((view) => view.instance))];
  offer(instance, [...names.entries()]);
  offer(across, data.axes);
  restore(history.state ?? {});
  instance.addEventListener("change", offerConditions);
  root.addEventListener("change", draw);
  root.addEventListener("change", remember);
  // A link within the page starts a new entry in the history.
  addEventListener("hashchange", remember);
  root.hidden = false;
  draw();
})();
