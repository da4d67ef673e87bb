// Draws the scene that Python sends, and sends back gestures. The rules are all in Python.

const ARROWS = { ArrowUp: [-1, 0], ArrowRight: [0, 1], ArrowDown: [1, 0], ArrowLeft: [0, -1] };
const DOWNLOAD_MILLISECONDS = 60000; // for the browser to read a file before it is freed
const DRAG_PIXELS = 5;
const POLL_MILLISECONDS = 1500;
const PAGE = `
  <div class="e2-tools" role="toolbar" aria-label="Board tools">
    <button data-gesture="undo" title="Z">Undo</button>
    <button data-gesture="redo" title="Shift+Z">Redo</button>
    <button data-gesture="turn" title="R">Turn</button>
    <button data-gesture="lift" title="Delete">Lift</button>
    <button data-gesture="pin" title="P">Pin</button>
    <button data-gesture="fill" title="F. Keeps every placed piece">Fill holes</button>
    <button data-gesture="solve" title="S">Solve</button>
    <label>for <input class="e2-seconds" type="number" min="0" step="any" value="10"> s</label>
    <label><input class="e2-numbers" type="checkbox"> <span></span></label>
  </div>
  <div class="e2-status"><b class="e2-score" role="status"></b> <span class="e2-message" role="status"></span></div>
  <div class="e2-warnings" role="alert"></div>
  <div class="e2-table">
    <svg class="e2-board" role="grid" aria-label="Board" aria-multiselectable="true"></svg>
    <div class="e2-tray"><div class="e2-tray-title"></div><div class="e2-loose"></div></div>
  </div>
  <div class="e2-tools" role="toolbar" aria-label="Links and files">
    <input class="e2-link" type="text" placeholder="Paste a viewer link" aria-label="Viewer link" spellcheck="false">
    <button data-gesture="open">Open</button>
    <button data-gesture="link">Copy link</button>
    <span>Download</span>
    <button data-suffix="json">JSON</button>
    <button data-suffix="png">PNG</button>
    <button data-suffix="svg">SVG</button>
  </div>
  <div class="e2-help">Drag to move. Double-click to turn. Shift or Ctrl selects a block. Keys: arrows, Enter to pick up
    and put down, R turn, P pin, Delete lift, Z undo, F fill holes, S solve or stop, Escape.</div>`;

function render({ model, el }) {
  const root = el.appendChild(document.createElement("div"));
  root.className = "e2-editor";
  root.dataset.lmSuppressShortcuts = "true"; // keeps JupyterLab's own keys off the board
  root.innerHTML = PAGE;
  const part = (name) => root.querySelector(`.e2-${name}`);
  const button = (name) => root.querySelector(`[data-gesture=${name}]`);
  const send = (name, details) => model.send({ name, ...details });
  const view = `e2-${Math.random().toString(36).slice(2)}`;
  let cells = [];
  let cursor = 0;
  let drag = null;
  let pollTimer;

  const cellOf = (index) => [Math.floor(index / model.get("_artwork").cols), index % model.get("_artwork").cols];
  const use = (name, x, y, turns) => `<use href="#${view}-${name}" transform="translate(${x} ${y}) rotate(${90 * turns})"/>`;
  const numberOf = (piece) => piece + model.get("_count_from");
  const label = (piece, x, y) => `<text class="e2-number" x="${x}" y="${y + 4}">${numberOf(piece)}</text>`;
  const picture = (piece, turns) => use(`piece${piece}`, 0, 0, turns) + label(piece, 0, 0);
  const centerOf = (index) => cellOf(index).map((each) => (each + 0.5) * model.get("_artwork").size).reverse();
  const icon = (inside) => `<svg viewBox="-20 -20 40 40" aria-hidden="true">${inside}</svg>`;

  // Writing only what has changed keeps the focus, and keeps a live search cheap.
  const written = new WeakMap();
  function write(element, html) {
    if (written.get(element) !== html) element.innerHTML = html;
    written.set(element, html);
  }

  function buildGrid() {
    const { rows, cols, size, definitions } = model.get("_artwork");
    const at = (index) => (index + 0.5) * size;
    const columns = [...Array(cols).keys()];
    const cell = (row, col) =>
      `<g role="gridcell" tabindex="-1" data-index="${row * cols + col}" transform="translate(${at(col)} ${at(row)})"/>`;
    part("board").setAttribute("viewBox", `-28 -26 ${cols * size + 38} ${rows.length * size + 36}`);
    // The width beside a tray, and the width when an empty tray has given up its room.
    const width = (cell, across, down) => Math.max(cols * 34, Math.min(cols * cell, across, (cols / rows.length) * down));
    root.style.setProperty("--e2-width", `${width(60, 420, 480) + 38}px`);
    root.style.setProperty("--e2-full-width", `${Math.max(width(90, 960, 720), cols * 42) + 38}px`);
    part("board").innerHTML = `<defs>${definitions.replaceAll("VIEW", view)}</defs>
      <g class="e2-labels" aria-hidden="true">
        ${rows.map((label, row) => `<text x="-14" y="${at(row) + 4}">${label}</text>`).join("")}
        ${columns.map((col) => `<text x="${at(col)}" y="-9">${col + 1}</text>`).join("")}
      </g>
      ${rows.map((_, row) => `<g role="row">${columns.map((col) => cell(row, col)).join("")}</g>`).join("")}
      <g class="e2-overlay" aria-hidden="true">
        <g class="e2-pins"/><g class="e2-fitting"/><g class="e2-rings"/>
        <rect class="e2-cursor" width="${size}" height="${size}" rx="5"/>
        <g class="e2-marks"/><g class="e2-badges"/>
      </g>`;
    cells = [...root.querySelectorAll("[role=gridcell]")];
    moveCursor(Math.min(cursor, cells.length - 1));
    draw();
  }

  function draw() {
    const scene = model.get("_scene");
    const { rows, size } = model.get("_artwork");
    if (scene.tiles?.length !== cells.length) return; // the other half of the update is still to come
    const [selection, pinned] = [new Set(scene.selection), new Set(scene.pinned)];
    const fitting = new Map(scene.fitting);
    scene.tiles.forEach((tile, index) => {
      const [piece, turns, [row, col]] = [tile >> 2, tile & 3, cellOf(index)];
      const hole = fitting.has(index) ? "hole, fits" : "hole";
      const content = tile < 0 ? hole : `piece ${numberOf(piece)}, ${turns} turns${pinned.has(index) ? ", pinned" : ""}`;
      const target = `<rect x="${-size / 2}" y="${-size / 2}" width="${size}" height="${size}"/>`;
      write(cells[index], (tile < 0 ? use("hole", 0, 0, 0) : use(`piece${piece}`, 0, 0, turns)) + target);
      cells[index].setAttribute("aria-label", `${rows[row]}${col + 1}: ${content}`);
      cells[index].setAttribute("aria-selected", selection.has(index));
      cells[index].classList.toggle("e2-held", index === scene.held);
      cells[index].classList.toggle("e2-hole", tile < 0);
    });
    drawOverlay(scene);
    root.classList.toggle("e2-full", !scene.tray.length);
    const loose = ([piece, turns, fits], order) =>
      `<button data-piece="${piece}" data-fits="${fits}" tabindex="${order ? -1 : 0}"
        aria-pressed="${piece === scene.picked}"
        aria-label="piece ${numberOf(piece)}${fits ? ", fits" : ""}">${icon(picture(piece, turns))}</button>`;
    const focused = part("loose").querySelector(":focus");
    write(part("loose"), scene.tray.map(loose).join(""));
    if (focused && !focused.isConnected) {
      const same = scene.picked === null ? null : part("loose").querySelector(`[data-piece="${scene.picked}"]`);
      (same ?? part("loose").firstChild)?.focus();
    }

    part("score").textContent = scene.score;
    part("message").textContent = scene.message;
    part("message").ariaLive = part("score").ariaLive = scene.isSearching ? "off" : "polite";
    const warnings = scene.warnings.join("\n");
    if (part("warnings").textContent !== warnings) part("warnings").textContent = warnings;
    part("tray-title").textContent = scene.trayTitle;
    button("pin").textContent = scene.pinLabel;
    button("solve").textContent = scene.isSearching ? "Stop" : scene.solveLabel;
    const { canUndo: undo, canRedo: redo, canFill: fill } = scene;
    const allowed = { undo, redo, fill, turn: true, lift: true, pin: true, open: true };
    for (const name in allowed) button(name).ariaDisabled = scene.isSearching || !allowed[name];
    part("numbers").checked = model.get("numbers");
    part("numbers").nextElementSibling.textContent = `numbers, from ${numberOf(0)}`;
    root.classList.toggle("e2-numbered", model.get("numbers"));

    // Some notebooks drop the updates that a search's thread sends. So if none comes, ask for the scene.
    clearTimeout(pollTimer);
    if (scene.isSearching) pollTimer = setTimeout(() => send("poll"), POLL_MILLISECONDS);

    // marimo runs the cells that read the board again only when the browser sets a trait.
    if (scene.revision > model.get("_seen_revision")) {
      model.set("_seen_revision", scene.revision);
      model.save_changes();
    }
  }

  // Draws what lies over the pieces. Faults come after the selection and numbers last, so that nothing hides them.
  function drawOverlay(scene) {
    const { size } = model.get("_artwork");
    const box = ([x, y], width, height = width, more = "") =>
      `<rect x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}" ${more}/>`;
    const marks = (arePins) => scene.marks.filter(([name]) => (name === "clues") === arePins).map((mark) => use(...mark));
    const fit = ([index, joins]) => {
      const [x, y] = centerOf(index);
      const count = joins ? `<text x="${x}" y="${y + 5}">${joins}</text>` : "";
      return box([x, y], size - 8, size - 8, `rx="4" data-joins="${joins}"`) + count;
    };
    const pinned = new Set(scene.pinned);
    const badge = (tile, index) => {
      if (tile < 0) return "";
      const [center, digits] = [centerOf(index), String(numberOf(tile >> 2)).length];
      const number = label(tile >> 2, ...center);
      return pinned.has(index) ? `<g class="e2-pinned">${box(center, 9 + 7 * digits, 16, 'rx="6"')}${number}</g>` : number;
    };
    write(part("pins"), marks(true).join(""));
    write(part("fitting"), scene.fitting.map(fit).join(""));
    write(part("rings"), scene.selection.map((index) => box(centerOf(index), size)).join(""));
    write(part("marks"), marks(false).join(""));
    write(part("badges"), model.get("numbers") ? scene.tiles.map(badge).join("") : "");
  }

  // Takes the link or the file that this view asked Python for.
  async function received(reply, buffers) {
    if (reply.view !== view) return;
    if (reply.file) {
      const href = URL.createObjectURL(new Blob(buffers, { type: reply.type }));
      Object.assign(document.createElement("a"), { href, download: reply.file }).click();
      setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MILLISECONDS);
      return;
    }
    part("link").value = reply.link;
    part("link").focus();
    part("link").select();
    try {
      await navigator.clipboard.writeText(reply.link);
      part("message").textContent = "Copied the link.";
    } catch {
      part("message").textContent = "The link is selected below: copy it with Ctrl+C or Cmd+C."; // the page has no clipboard
    }
  }

  function moveCursor(index) {
    cells[cursor]?.setAttribute("tabindex", -1);
    cells[(cursor = index)].setAttribute("tabindex", 0);
    const [row, col] = cellOf(index).map((each) => each * model.get("_artwork").size);
    part("cursor").setAttribute("transform", `translate(${col} ${row})`);
  }

  function act(name) {
    if (name === "solve" && model.get("_scene").isSearching) send("stop");
    else if (name === "solve" || name === "fill") send(name, { seconds: Number(part("seconds").value) });
    else if (name === "open") send(name, { link: part("link").value });
    else if (name === "link") send(name, { view });
    else send(name);
  }

  function pressed(event) {
    const source = event.target.closest("[data-index], [data-piece]");
    if (!source || event.button !== 0) return;
    if (source.dataset.index) {
      moveCursor(Number(source.dataset.index));
      const onHole = model.get("_scene").picked === null ? "select" : "pick";
      const plain = source.matches(".e2-hole") ? onHole : "grab";
      const name = event.shiftKey ? "extend" : event.ctrlKey || event.metaKey ? "toggle" : plain;
      send(name, { cell: cellOf(cursor) });
      if (name !== "grab") return;
    }
    drag = { ...source.dataset, x: event.clientX, y: event.clientY };
  }

  // The pieces that a drag carries, drawn about the one under the pointer.
  function carried({ index, piece }) {
    const { tiles, selection, tray } = model.get("_scene");
    if (piece) return picture(Number(piece), tray.find(([loose]) => loose === Number(piece))?.[1] ?? 0);
    const [left, top] = centerOf(Number(index));
    const shifted = (each) => {
      const [[x, y], tile] = [centerOf(each), tiles[each]];
      return tile < 0 ? "" : `<g transform="translate(${x - left} ${y - top})">${picture(tile >> 2, tile & 3)}</g>`;
    };
    return (selection.includes(Number(index)) ? selection : [Number(index)]).map(shifted).join("");
  }

  function dragged(event) {
    if (!event.buttons) return dropped(event, false); // the button came up outside the widget
    if (!drag || (!drag.ghost && Math.hypot(event.clientX - drag.x, event.clientY - drag.y) < DRAG_PIXELS)) return;
    if (!drag.ghost) {
      drag.ghost = Object.assign(document.createElement("div"), { className: "e2-ghost", innerHTML: icon(carried(drag)) });
      drag.ghost.style.setProperty("--e2-cell", `${cells[0].getBoundingClientRect().width}px`);
      root.append(drag.ghost);
      root.setPointerCapture(event.pointerId);
      if (drag.piece) send("pick_loose", { piece: Number(drag.piece) });
    }
    const box = root.getBoundingClientRect();
    drag.ghost.style.translate = `${event.clientX - box.left}px ${event.clientY - box.top}px`;
  }

  function dropped(event, counts) {
    const { ghost, index, piece } = drag ?? {};
    drag = null;
    ghost?.remove();
    if (!counts) return;
    if (!ghost) {
      if (index) send("select", { cell: cellOf(Number(index)) }); // a click in a block selects that one cell
      return;
    }
    const target = root.getRootNode().elementFromPoint(event.clientX, event.clientY)?.closest("[data-index], .e2-tray");
    if (!root.contains(target)) return;
    if (target.dataset.index) {
      moveCursor(Number(target.dataset.index));
      target.focus();
      if (piece) send("place", { piece: Number(piece), cell: cellOf(cursor) });
      else send("move", { source: cellOf(Number(index)), cell: cellOf(cursor) });
    } else if (index) send("lift", { cell: cellOf(Number(index)) });
  }

  function clicked(event) {
    const { gesture, piece, suffix } = event.target.closest("button")?.dataset ?? {};
    if (gesture) act(gesture);
    if (suffix) send("download", { suffix, view });
    if (piece) {
      send("choose", { piece: Number(piece) });
      cells[cursor].focus({ preventScroll: true });
    }
  }

  // Tells whether the key was one of ours.
  function typed({ key, shiftKey, ctrlKey, metaKey, altKey, target }) {
    const letter = key.toLowerCase();
    const isOnBoard = target.matches("[data-index]");
    if (target === part("link") && key === "Enter") {
      act("open");
      return true;
    }
    if (target.matches("input") || altKey || ((ctrlKey || metaKey) && letter !== "z")) return false;
    if (isOnBoard && key !== "Tab" && !model.get("_scene").selection.length) send("select", { cell: cellOf(cursor) });
    if (key in ARROWS && isOnBoard) {
      const { rows, cols } = model.get("_artwork");
      const [row, col] = cellOf(cursor).map((each, axis) => Math.max(each + ARROWS[key][axis], 0));
      moveCursor(Math.min(row, rows.length - 1) * cols + Math.min(col, cols - 1));
      cells[cursor].focus();
      send(shiftKey ? "extend" : "select", { cell: cellOf(cursor) });
    } else if (key in ARROWS && target.dataset.piece) {
      (ARROWS[key][0] + ARROWS[key][1] > 0 ? target.nextSibling : target.previousSibling)?.focus();
    } else if ((key === "Enter" || key === " ") && isOnBoard) {
      const { held, picked } = model.get("_scene");
      const wantsPiece = target.matches(".e2-hole") && held === null && picked === null;
      send("pick", { cell: cellOf(cursor) });
      if (wantsPiece) part("loose").firstChild?.focus();
    } else if (key === "Escape") {
      if (target.dataset.piece) cells[cursor].focus();
      else send("deselect");
    } else if (letter === "r") send("turn", { turns: shiftKey ? -1 : 1 });
    else if (letter === "z") act(shiftKey ? "redo" : "undo");
    else {
      const name = { f: "fill", p: "pin", s: "solve", delete: "lift", backspace: "lift" }[letter];
      if (!name) return false;
      act(name);
    }
    return true;
  }

  root.addEventListener("pointerdown", pressed);
  root.addEventListener("pointermove", dragged);
  root.addEventListener("pointerup", (event) => dropped(event, true));
  root.addEventListener("pointercancel", (event) => dropped(event, false));
  root.addEventListener("click", clicked);
  root.addEventListener("keydown", (event) => {
    if (!typed(event)) return;
    event.preventDefault();
    event.stopPropagation();
  });
  part("board").addEventListener("mousedown", (event) => event.stopPropagation()); // Shift would select notebook cells
  part("board").addEventListener("dblclick", (event) => event.target.closest("[data-index]") && send("turn"));
  part("link").addEventListener("paste", (event) => {
    event.preventDefault(); // the link replaces what the field holds, and opens at once
    event.stopPropagation(); // a notebook would paste it into a cell
    part("link").value = event.clipboardData.getData("text");
    act("open");
  });
  part("numbers").addEventListener("change", (event) => {
    model.set("numbers", event.target.checked);
    model.save_changes();
  });
  model.on("msg:custom", received);
  model.on("change:_artwork", buildGrid);
  model.on("change:_scene", draw);
  model.on("change:numbers", draw);
  buildGrid();
  return () => {
    clearTimeout(pollTimer);
    model.off("msg:custom", received);
  };
}

export default { render };
